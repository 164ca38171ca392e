#pragma once

#include <string>
#include <string_view>

#include "subjects/hosts.hpp"
#include "subjects/registry.hpp"

namespace harness {

// A queue as a Subject. Queue is made from a Handle(runtime), and has LinkedQueue's push, pop, for_each and
// for_each_block.
template <class Runtime, class Handle, class Queue>
class QueueSubject : public Host<Runtime> {
 public:
  static constexpr Shape kShape = Shape::kQueue;

  QueueSubject(const Setup& setup, std::string_view layout)
      : Host<Runtime>(setup, layout), queue_(Handle(this->runtime())) {}

  void push(std::string_view value) override {
    with_room([&] { queue_.push(value); });
  }

  bool pop(std::string& value) override {
    return with_room([&] { return queue_.pop(CopyTo{value}); });
  }

  void for_each(const Visit& visit) override {
    queue_.for_each([&](const montage::Record& record) { visit({}, record.value()); });
  }

  BlockCensus census() override { return this->census_of(queue_); }

 private:
  Queue queue_;
};

template <class Policy, class Queue>
using PolicyQueueSubject = QueueSubject<typename Policy::Runtime, Policy, Queue>;

}  // namespace harness
