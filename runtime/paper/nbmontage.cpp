#include <paper/nbmontage.hpp>

#include <algorithm>
#include <array>
#include <span>

namespace paper {

NbMontage::NbMontage(const std::string& path, const montage::Options& options)
    : Runtime(path, "published nbmontage", options, Proof::kDescriptor),
      mindicator_(options.max_threads),
      last_epochs_(options.max_threads, Epoch{0}) {
  for (ThreadId thread = 0; thread < options.max_threads; ++thread) {
    worker(thread).descriptor.store(recovered_descriptors()[thread], std::memory_order_relaxed);
  }
  if (options.epoch_length.count() == 0) return;
  advancer_.emplace(options.epoch_length, [this] { advance(service_thread(), epoch()); });
}

NbMontage::~NbMontage() {
  advancer_.reset();
  if (heap().inherited()) return;
  sync_as(service_thread());
  open_heap().close();
}

void NbMontage::sync_as(ThreadId self) {
  const Epoch first = epoch();
  advance(self, first);
  advance(self, first + 1);
}

// Afterwards `epoch` is over, unless no update would be lost in it.
void NbMontage::advance(ThreadId self, Epoch epoch) {
  if (clock().now() != epoch || !clock().would_lose(epoch)) return;
  const Epoch ended = epoch - 1;
  machine::Flusher& flusher = open_heap().flusher(self);
  mindicator_.sweep(self, ended, [&](std::span<const ThreadId> lagging) {
    std::array<ToBePersisted::Position, montage::detail::Mindicator::kFanOut> ends{};
    const auto buffer = [&](std::size_t index) -> auto& {
      return worker(lagging[index]).to_be_persisted[ended % kTurns];
    };
    for (std::size_t index = 0; index < lagging.size(); ++index) {
      Descriptor& descriptor = *worker(lagging[index]).descriptor.load();
      descriptor.abort_if_from(ended);
      ends[index] = buffer(index).write_back_all(flusher, "paper.advance.buffer");
      flusher.write_back("paper.advance.descriptor", &descriptor, sizeof descriptor);
    }
    flusher.fence("paper.advance");  // before any thread is told that these are durable, and before the clock moves
    for (std::size_t index = 0; index < lagging.size(); ++index) buffer(index).pop_to(ends[index]);
  });
  clock().tick(self, epoch);
}

// The first half of the paper's begin_op, for a thread that finds a new epoch.
void NbMontage::arrive(ThreadId thread, Epoch epoch) {
  machine::Flusher& flusher = open_heap().flusher(thread);
  ToBePersisted& buffer = worker(thread).to_be_persisted[last_epochs_[thread] % kTurns];
  const ToBePersisted::Position end = buffer.write_back_all(flusher, "paper.begin.buffer");
  flusher.write_back("paper.begin.descriptor", worker(thread).descriptor.load(), sizeof(Descriptor));
  // Before the mindicator stops speaking for the last epoch, and before the descriptor vouches for a failed attempt.
  flusher.fence("paper.begin");
  buffer.pop_to(end);
  mindicator_.arrive(thread, epoch);
  last_epochs_[thread] = epoch;
  worker(thread).to_be_freed.free_due(open_heap(), thread, epoch);
}

bool NbMontage::Operation::linearize(WideAtomic& word, std::uint64_t expected, std::uint64_t desired) {
  Descriptor& own = descriptor();
  reserve_spares(detaches().size());
  make_anti_nodes();
  for (bool may_succeed = true; may_succeed;) {
    const Epoch epoch = clock().now();
    if (runtime_.last_epochs_[thread()] != epoch) runtime_.arrive(thread(), epoch);
    const Attempt attempt = own.begin(epoch, expected, desired);
    for_each_block([&](Extent extent) {
      extent.block->tag(epoch, attempt);
      persist_later(epoch, extent);
    });
    const Versioned seen = read(word);
    if (seen.value == expected && install(word, seen, attempt, machine::stall_point)) {
      commit();
      return true;
    }
    untag(epoch);
    // Locked, so that if the next attempt finds the same epoch, the advance that ends it finds these entries.
    own.fail(attempt);
    may_succeed = read(word).value == expected;
  }
  withdraw_detaches();
  return false;
}

// A thread's slot gets one on its first update, and keeps it from one opening to the next.
Descriptor& NbMontage::Operation::descriptor() {
  if (Descriptor* own = worker().descriptor.load(std::memory_order_relaxed)) return *own;
  try {
    auto& made = reinterpret_cast<Descriptor&>(allocate(sizeof(Descriptor)));
    made.create(thread());
    worker().descriptor.store(&made);
    return made;
  } catch (...) {
    withdraw_detaches();
    throw;
  }
}

}  // namespace paper
