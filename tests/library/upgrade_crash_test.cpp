// Heaps of format 1 on the simulated machine, crashed again and again while they are opened.
#include <gtest/gtest.h>

#include <cstring>

#include <montage/montage.hpp>

#include "library/contents.hpp"
#include "library/files.hpp"
#include "simulator/random.hpp"
#include "simulator/scheduler.hpp"
#include "simulator/storage.hpp"

namespace montage {
namespace {

using machine::HeapFile;
using machine::Medium;
using simulator::Storage;

constexpr const char* kPath = "heap";

struct Tally {
  std::string violation;
  unsigned crashes = 0;
  unsigned half_upgraded = 0;  // crashes that left the version raised, and the heap or its items still old
};

bool is_half_upgraded(std::span<const std::byte> heap) {
  detail::Identity identity{};
  std::uint64_t items = 0;
  std::memcpy(&identity, heap.data(), sizeof identity);
  std::memcpy(&items, &heap[sizeof identity + offsetof(detail::Control, items)], sizeof items);
  return identity.version == 2 && (identity.version_met() == 1U || items >> detail::SealedWord::kCheckBits == 1);
}

void live(simulator::Random& random, Storage& storage, bool last, std::size_t size, bool& opened) {
  if (opened && detail::HeapImage(kPath).is_outdated()) simulator::fail("a finished upgrade has been lost");
  if (!last) {
    const bool at_a_fence = random.one_in(2);
    simulator::crash_after(
        at_a_fence ? random.between(1, storage.medium() == Medium::kDisk ? 14 : 220) : random.between(1, 600),
        at_a_fence ? simulator::Step::kPersist : simulator::Step::kWrite);
    storage.fail_force(random.one_in(3) ? random.between(1, 5) : 0);
  }
  const Options options{.size = size, .epoch_length = {}, .max_threads = 4, .recovery_threads = random.between(1, 2)};
  try {
    // A bare runtime upgrades the heap and leaves its items to a later Store.
    if (!last && random.one_in(6)) {
      const NbMontage bare(kPath, options);
      opened = true;
      return;
    }
    Store store(kPath, options);
    opened = true;
    if (sample::contents_of(store) != sample::expected_contents()) simulator::fail("the items have changed");
    store.queue<int>("uses the lost epoch again").push(1);
  } catch (const WriteFailed&) {
    if (!storage.force_has_failed()) throw;
  }
  if (last && inspect(kPath).format_version != 2) simulator::fail("the heap is still outdated");
}

Tally crash_upgrades(Medium medium, unsigned heaps, const std::string& drop = "") {
  const std::array fixtures{support::fixture("v1/small-closed"), support::fixture("v1/small-crashed")};
  Tally tally;
  for (unsigned seed = 0; seed < heaps && tally.violation.empty(); ++seed) {
    simulator::Random random(harness::scatter(seed));
    Storage storage(medium, seed);
    const std::string& old = fixtures.at(seed % 2);
    simulator::run({}, [&] {
      HeapFile file(kPath, HeapFile::Mode::kCreate, old.size());
      std::memcpy(file.data(), old.data(), old.size());
      file.publish();
    });
    storage.lose_power();
    storage.drop(drop);
    bool opened = false;
    for (int lives_left = 4; lives_left >= 0 && tally.violation.empty(); --lives_left) {
      const std::size_t size = random.one_in(8) ? 40'000 : 0;
      const auto life = [&] { live(random, storage, lives_left == 0, size, opened); };
      const simulator::Outcome outcome = simulator::run(simulator::Schedule::varied(random.next()), life);
      if (!outcome.message.empty()) tally.violation = "seed " + std::to_string(seed) + ": " + outcome.message;
      random.one_in(3) ? storage.end_process() : storage.lose_power();
      tally.crashes += outcome.ending == simulator::Ending::kCrashed ? 1 : 0;
      tally.half_upgraded += is_half_upgraded(storage.contents(kPath)) ? 1 : 0;
    }
  }
  return tally;
}

TEST(Upgrade, CanBeCutShortAnywhere) {
  for (const Medium medium : {Medium::kPersistentMemory, Medium::kDisk}) {
    const Tally tally = crash_upgrades(medium, 1500);
    EXPECT_EQ(tally.violation, "");
    EXPECT_GT(tally.half_upgraded, 1000U);
    std::cout << tally.crashes << " crashes, and " << tally.half_upgraded << " heaps left half upgraded\n";
  }
}

TEST(Upgrade, NeedsEachOfItsOrderings) {
  for (const std::string site : {"upgrade.table", "upgrade.header", "upgrade.items"}) {
    EXPECT_NE(crash_upgrades(Medium::kPersistentMemory, 5000, site + ":write_back").violation, "") << site;
    EXPECT_NE(crash_upgrades(Medium::kPersistentMemory, 5000, site + ":fence").violation, "") << site;
    EXPECT_NE(crash_upgrades(Medium::kDisk, 5000, site + ":force").violation, "") << site;
  }
}

}  // namespace
}  // namespace montage
