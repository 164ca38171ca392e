#include <montage/policies/locked.hpp>
#include <montage/structures/locked_hash_table.hpp>
#include <montage/structures/locked_queue.hpp>

#include "subjects/key_hash.hpp"
#include "subjects/map_subject.hpp"
#include "subjects/queue_subject.hpp"
#include "subjects/systems.hpp"

namespace harness {
namespace {

template <class Policy>
struct LockedHash final : PolicyMapSubject<Policy, montage::LockedHashTable<Policy, KeyHash>> {
  static constexpr std::string_view kName = "lockedhash";
  static constexpr Shape kShape = Shape::kMap;

  explicit LockedHash(const Setup& setup) : LockedHash::MapSubject(setup, kName, setup.buckets) {}
};

template <class Policy>
struct LockedQueue final : PolicyQueueSubject<Policy, montage::LockedQueue<Policy>> {
  static constexpr std::string_view kName = "lockedqueue";

  explicit LockedQueue(const Setup& setup) : LockedQueue::QueueSubject(setup, kName) {}
};

template <class Policy>
System<Policy> with_locks(const auto& system) {
  System<Policy> locked{system.name, system.traits};
  locked.traits.nonblocking = false;
  return locked;
}

}  // namespace

void add_locked(Pairs& pairs) {
  const auto dram = with_locks<montage::LockedDramPolicy>(kDram);
  const auto montage = with_locks<montage::LockedMontagePolicy>(kMontage);
  add_pairs<LockedHash>(pairs, dram, montage);
  add_pairs<LockedQueue>(pairs, dram, montage);
}

}  // namespace harness
