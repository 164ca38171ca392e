#include <montage/structures/queue.hpp>

#include "subjects/queue_subject.hpp"
#include "subjects/systems.hpp"

namespace harness {
namespace {

template <class Policy>
struct Queue final : PolicyQueueSubject<Policy, montage::LinkedQueue<Policy>> {
  static constexpr std::string_view kName = "queue";

  explicit Queue(const Setup& setup) : Queue::QueueSubject(setup, kName) {}
};

}  // namespace

void add_queue(Pairs& pairs) { add_pairs<Queue>(pairs, kDram, kNvm, kMontage, kNbMontage); }

}  // namespace harness
