#include <memory>

#include <competitors/friedman_queue.hpp>

#include "subjects/queue_subject.hpp"

namespace harness {

void add_friedman(Pairs& pairs) {
  using Friedman = QueueSubject<montage::detail::PlainHeap, competitors::DurableNodes, competitors::FriedmanQueue>;
  pairs.push_back({"queue",
                   "friedman",
                   {.shape = Shape::kQueue, .guarantee = Guarantee::kStrict},
                   [](const Setup& setup) -> std::unique_ptr<Subject> {
                     return std::make_unique<Friedman>(setup, "friedman queue");
                   }});
}

}  // namespace harness
