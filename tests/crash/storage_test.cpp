// Litmus tests of the crash model: each lists every outcome that must be possible, and no other may occur.
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <set>
#include <utility>

#include <montage/error.hpp>
#include <montage/machine/machine.hpp>

namespace {

using montage::machine::Flusher;
using montage::machine::HeapFile;
using montage::machine::Medium;
using montage::machine::Thread;
using simulator::Storage;
using Word = montage::machine::Atomic<std::uint64_t>;
using Outcomes = std::set<std::pair<std::uint64_t, std::uint64_t>>;

constexpr std::size_t kSameLine = 1;  // in words
constexpr std::size_t kNextLine = 8;
constexpr std::size_t kNextSector = 64;
constexpr std::size_t kFileSize = 1024;
constexpr std::array<std::uint64_t, 8> kOnes{1, 1, 1, 1, 1, 1, 1, 1};

const Outcomes kAny{{0, 0}, {0, 1}, {1, 0}, {1, 1}};
const Outcomes kInOrder{{0, 0}, {1, 0}, {1, 1}};
const Outcomes kFirstDurable{{1, 0}, {1, 1}};

struct Process {
  Process(HeapFile::Mode mode, std::size_t distance)
      : file("heap", mode, kFileSize), x(*reinterpret_cast<Word*>(file.data())), y((&x)[distance]) {
    file.publish();
  }

  void persist_x() {
    flusher.write_back("site", &x, sizeof x);
    flusher.fence("site");
  }

  void force() { file.force("site", file.data(), kFileSize); }

  HeapFile file;
  Flusher flusher{file.medium(), {}};
  Word& x;
  Word& y;
};

using Program = void (*)(Process&);

// What x and y can hold after the programs, with a process crash between them and a power failure at the end.
Outcomes outcomes(std::size_t distance, std::initializer_list<Program> programs,
                  Medium medium = Medium::kPersistentMemory) {
  Outcomes found;
  for (unsigned seed = 0; seed < 500; ++seed) {
    Storage storage(medium, seed);
    auto mode = HeapFile::Mode::kCreate;
    for (const Program program : programs) {
      storage.end_process();
      const simulator::Outcome outcome = simulator::run({}, [&] {
        Process process(std::exchange(mode, HeapFile::Mode::kWrite), distance);
        program(process);
        simulator::crash();
      });
      EXPECT_EQ(outcome.message, "");
    }
    storage.lose_power();
    std::array<std::uint64_t, kFileSize / 8> words{};
    std::memcpy(words.data(), storage.contents("heap").data(), kFileSize);
    found.emplace(words[0], words.at(distance));
  }
  return found;
}

void store_both(Process& p) {
  p.x.store(1);
  p.y.store(1);
}

TEST(PersistentMemory, LinesPersistInAnyOrderButEachInProgramOrder) {
  EXPECT_EQ(outcomes(kNextLine, {store_both}), kAny);
  EXPECT_EQ(outcomes(kSameLine, {store_both}), kInOrder);
}

TEST(PersistentMemory, ALineIsDurableOnceWrittenBackAndFenced) {
  const Program program = [](Process& p) {
    store_both(p);
    p.persist_x();
  };
  EXPECT_EQ(outcomes(kNextLine, {program}), kFirstDurable);
}

TEST(PersistentMemory, NeitherALockedInstructionNorAnotherThreadsFenceCompletesAWriteBack) {
  const Program program = [](Process& p) {
    p.x.store(1);
    p.flusher.write_back("site", &p.x, 8);
    Thread([&] { p.flusher.fence("site"); }).join();
    p.y.fetch_add(1);
  };
  EXPECT_EQ(outcomes(kNextLine, {program}), kAny);
}

TEST(PersistentMemory, AWriteBackMissesLaterStores) {
  const Program program = [](Process& p) {
    p.x.store(1);
    p.flusher.write_back("site", &p.x, 8);
    p.y.store(1);
    p.flusher.fence("site");
  };
  EXPECT_EQ(outcomes(kSameLine, {program}), kFirstDurable);
}

TEST(PersistentMemory, AnOverwrittenValueMayPersist) {
  const Program program = [](Process& p) {
    p.x.store(1);
    p.x.store(0);
  };
  EXPECT_EQ(outcomes(kSameLine, {program}), (Outcomes{{0, 0}, {1, 0}}));
}

TEST(PersistentMemory, PlainStoresCountAndCopiesTear) {
  const Program plain_then_atomic = [](Process& p) {
    std::memcpy(p.file.data(), kOnes.data(), 8);
    p.y.store(1);
  };
  const Program only_plain = [](Process& p) { std::memcpy(p.file.data(), kOnes.data(), 8); };
  const Program copy = [](Process& p) { Flusher::copy(&p.x, kOnes.data(), 16); };
  EXPECT_EQ(outcomes(kSameLine, {plain_then_atomic}), kInOrder);
  EXPECT_EQ(outcomes(kSameLine, {only_plain}), (Outcomes{{0, 0}, {1, 0}}));
  EXPECT_EQ(outcomes(kSameLine, {copy}), kAny);
}

void stream(Process& p) { p.flusher.stream("site", &p.x, kOnes.data(), 1); }

TEST(PersistentMemory, StreamedWordsAreUnorderedUntilTheirOwnThreadFences) {
  const Program fenced = [](Process& p) {
    stream(p);
    p.flusher.fence("site");
  };
  const Program helped = [](Process& p) {
    stream(p);
    Thread([&] { p.persist_x(); }).join();
  };
  const Program overwritten = [](Process& p) {
    stream(p);
    Thread([&] {
      p.x.store(2);
      p.persist_x();
    }).join();
  };
  EXPECT_EQ(outcomes(kSameLine, {fenced}), (Outcomes{{1, 1}}));
  EXPECT_EQ(outcomes(kSameLine, {helped}), kAny);
  EXPECT_EQ(outcomes(kSameLine, {overwritten}), (Outcomes{{2, 0}, {2, 1}}));
}

TEST(PersistentMemory, AProcessCrashKeepsStoresVisibleButMakesNoneDurable) {
  const Program unfenced = [](Process& p) {
    p.x.store(1);
    p.flusher.write_back("site", &p.x, 8);
  };
  const Program copy_x_to_y = [](Process& p) {
    p.y.store(p.x.load());
    p.flusher.write_back("site", &p.y, 8);
    p.flusher.fence("site");
  };
  EXPECT_EQ(outcomes(kNextLine, {unfenced, copy_x_to_y}), (Outcomes{{0, 1}, {1, 1}}));
}

TEST(Disk, SectorsPersistInAnyOrderWhateverIsWrittenBack) {
  const Program program = [](Process& p) {
    store_both(p);
    p.persist_x();
  };
  EXPECT_EQ(outcomes(kNextSector, {program}, Medium::kDisk), kAny);
  EXPECT_EQ(outcomes(kNextLine, {program}, Medium::kDisk), kInOrder);
}

TEST(Disk, AForcedRangeIsDurable) {
  const Program program = [](Process& p) {
    store_both(p);
    p.file.force("site", &p.x, 8);
  };
  EXPECT_EQ(outcomes(kNextSector, {program}, Medium::kDisk), kFirstDurable);
}

TEST(Disk, AFailedSectorMayStayUnwrittenUntilItIsWrittenAgain) {
  const Program failing = [](Process& p) {
    store_both(p);
    Storage::current().fail_force(1);
    EXPECT_THROW(p.force(), montage::WriteFailed);
  };
  const Program retry = [](Process& p) {
    p.x.store(1);
    p.force();
  };
  EXPECT_EQ(outcomes(kNextSector, {failing, retry}, Medium::kDisk), kFirstDurable);
}

TEST(Storage, DropsOnlyTheNamedCall) {
  const Program without_fence = [](Process& p) {
    Storage::current().drop("site:fence");
    store_both(p);
    p.persist_x();
  };
  const Program without_others = [](Process& p) {
    Storage::current().drop("site.other");
    store_both(p);
    p.persist_x();
  };
  EXPECT_EQ(outcomes(kNextLine, {without_fence}), kAny);
  EXPECT_EQ(outcomes(kNextLine, {without_others}), kFirstDurable);
}

TEST(Storage, AFileThatEndsWithinALineGrowsByZeros) {
  Storage storage(Medium::kPersistentMemory, 0);
  simulator::run({}, [&] {
    for (int window = 0; window < 8; ++window) HeapFile("earlier", HeapFile::Mode::kCreate, kFileSize);
    HeapFile file("heap", HeapFile::Mode::kCreate, 8);
    file.extend(kFileSize);
    file.publish();
  });
  storage.end_process();
  EXPECT_EQ(std::ranges::count(storage.contents("heap"), std::byte{}), kFileSize);
}

TEST(Storage, KeepsOnlyPublishedFilesAndMapsThemElsewhere) {
  Storage storage(Medium::kPersistentMemory, 0);
  const void* first = nullptr;
  simulator::run({}, [&] {
    const Process published(HeapFile::Mode::kCreate, 0);
    const HeapFile unpublished("other", HeapFile::Mode::kCreate, kFileSize);
    first = published.file.data();
    simulator::crash();
  });
  storage.lose_power();
  EXPECT_FALSE(HeapFile::exists("other"));
  EXPECT_NE(HeapFile("heap", HeapFile::Mode::kWrite).data(), first);
}

}  // namespace
