#include <competitors/optunlinked_queue.hpp>

#include "subjects/queue_subject.hpp"
#include "subjects/structures/queue.hpp"

namespace harness {
namespace {

struct OptUnlinked final
    : QueueSubject<montage::detail::PlainHeap, competitors::DurableNodes, competitors::OptUnlinkedQueue> {
  explicit OptUnlinked(const Setup& setup) : QueueSubject(setup, "optunlinked queue") {}
};

constexpr System<> kOptUnlinked{
    .name = "optunlinked",
    .traits = {.guarantee = Guarantee::kStrict, .values_in_dram = true},
    .look = {.label = "OptUnlinkedQ",
             .colour = "#225555",
             .marker = "8",
             .rank = 55,
             .note = "its paper's items fit in a line, and a longer one costs a push a second fence; it backs off as "
                     "ours do"}};

const Registration kRegistration{pair_of<OptUnlinked>(structures::Queue::kAbout, kOptUnlinked)};

}  // namespace
}  // namespace harness
