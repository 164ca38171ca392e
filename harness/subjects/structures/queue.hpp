#pragma once

#include <montage/indexes/queue/queue.hpp>

#include "subjects/queue_subject.hpp"
#include "subjects/registry.hpp"

namespace harness::structures {

struct Queue {
  static constexpr Structure kAbout{.name = "queue", .label = "Queue", .shape = Shape::kQueue, .rank = 10};

  template <montage::LockFreePolicy Policy>
    requires montage::ForgetsNodes<Policy>
  struct On final : PolicyQueueSubject<Policy, montage::LinkedQueue<Policy>> {
    explicit On(const Setup& setup) : On::QueueSubject(setup, kAbout.name) {}
  };
};

}  // namespace harness::structures
