#include <competitors/friedman_queue.hpp>

#include "subjects/queue_subject.hpp"
#include "subjects/structures/queue.hpp"

namespace harness {
namespace {

struct Friedman final
    : QueueSubject<montage::detail::PlainHeap, competitors::DurableNodes, competitors::FriedmanQueue> {
  explicit Friedman(const Setup& setup) : QueueSubject(setup, "friedman queue") {}
};

constexpr System<> kFriedman{.name = "friedman",
                             .traits = {.guarantee = Guarantee::kStrict},
                             .look = {.label = "Friedman",
                                      .colour = "#117733",
                                      .marker = "d",
                                      .rank = 50,
                                      .note = "cheaper than the paper's port, which copies each popped value into the "
                                              "heap; it backs off as ours do"}};

const Registration kRegistration{pair_of<Friedman>(structures::Queue::kAbout, kFriedman)};

}  // namespace
}  // namespace harness
