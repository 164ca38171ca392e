#include <functional>

#include <competitors/dali/table.hpp>

#include "subjects/key_hash.hpp"
#include "subjects/map_subject.hpp"
#include "subjects/registry.hpp"
#include "subjects/structures/hash.hpp"

namespace harness {
namespace {

using montage::detail::PlainHeap;

struct Dali final : MapSubject<PlainHeap, std::reference_wrapper<PlainHeap>, competitors::dali::Table<KeyHash>> {
  explicit Dali(const Setup& setup) : MapSubject(setup, "dali", setup.buckets) {}

  void sync() override { map().sync(); }
  bool sync_has_work() const override { return map().has_uncommitted(); }
  std::optional<std::uint64_t> epochs() const override { return map().epoch(); }
};

constexpr System<> kDali{
    .name = "dali",
    .traits = {.guarantee = Guarantee::kBuffered, .nonblocking = false, .wait_free_sync = false},
    .look = {
        .label = "Dalí",
        .colour = "#882255",
        .marker = "*",
        .rank = 120,
        .note =
            "each update writes back its own lines and fences, in place of the privileged flush of the whole cache"}};

const Registration kRegistration{pair_of<Dali>(structures::Hash::kAbout, kDali)};

}  // namespace
}  // namespace harness
