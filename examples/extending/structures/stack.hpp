#pragma once

#include "../policy_stack.hpp"
#include "subjects/queue_subject.hpp"

namespace harness::structures {

struct Stack {
  static constexpr Structure kAbout{.name = "stack", .label = "Treiber's stack", .shape = Shape::kStack};

  template <montage::LockFreePolicy Policy>
    requires montage::ForgetsNodes<Policy>
  struct On final : PolicyQueueSubject<Policy, PolicyStack<Policy>> {
    explicit On(const Setup& setup) : On::QueueSubject(setup, kAbout.name) {}
  };
};

}  // namespace harness::structures
