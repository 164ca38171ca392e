#pragma once

#include <montage/classic/locked/locked_queue.hpp>

#include "subjects/queue_subject.hpp"
#include "subjects/registry.hpp"

namespace harness::structures {

struct LockedQueue {
  static constexpr Structure kAbout{
      .name = "lockedqueue", .label = "Queue with a lock", .shape = Shape::kQueue, .rank = 70, .nonblocking = false};

  template <montage::LockedPolicy Policy>
  struct On final : PolicyQueueSubject<Policy, montage::LockedQueue<Policy>> {
    explicit On(const Setup& setup) : On::QueueSubject(setup, kAbout.name) {}
  };
};

}  // namespace harness::structures
