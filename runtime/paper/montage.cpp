#include <paper/montage.hpp>

#include <algorithm>
#include <vector>

namespace paper {

Montage::Montage(const std::string& path, const montage::Options& options)
    : Runtime(path, "published montage", options, Proof::kEpoch), locals_(options.max_threads), durable_(epoch() - 2) {
  for (ThreadId thread = 0; thread < options.max_threads; ++thread) {
    locals_[thread].descriptor.create(thread);
    worker(thread).descriptor.store(&locals_[thread].descriptor, std::memory_order_relaxed);
  }
  constexpr std::chrono::microseconds kPatience(50);
  advancer_.emplace(
      options.epoch_length, [this] { advance(); }, &durable_, kPatience);
}

Montage::~Montage() {
  advancer_.reset();
  if (heap().inherited()) return;
  advance();
  advance();
  open_heap().close();
}

void Montage::sync() {
  const montage::detail::ThreadSlots::Hold slot(slots());  // refuses a child of fork, which has no thread to answer
  const Epoch now = epoch();
  if (clock().would_lose(now)) advancer_->await(clock().has_updates(now) ? now : now - 1);
}

void Montage::sync_if_possible(ThreadId thread) {
  if (locals_[thread].active.load() == kInactive) sync();
}

void Montage::advance() {
  const Epoch ended = epoch() - 1;
  machine::Flusher& flusher = open_heap().flusher(service_thread());
  const auto buffer = [&](ThreadId thread) -> auto& { return worker(thread).to_be_persisted[ended % kTurns]; };
  std::vector<ToBePersisted::Position> ends(slots().high_water());
  for (ThreadId thread = 0; thread < ends.size(); ++thread) {
    while (locals_[thread].active.load() == ended) machine::relax();
    ends[thread] = buffer(thread).write_back_all(flusher, "paper.blocking");
  }
  flusher.fence("paper.blocking");  // before the clock moves
  for (ThreadId thread = 0; thread < ends.size(); ++thread) buffer(thread).pop_to(ends[thread]);
  clock().tick(service_thread(), ended + 1);
  durable_.store(ended);
}

void Montage::Operation::begin_op() {
  reserve_spares(std::max<std::size_t>(detaches().size(), 1));  // under a lock, the removal is named later
  // Sequentially consistent, like Clock::tick: either the advance sees the announcement, or this sees the new epoch.
  do {
    epoch_ = clock().now();
    local_.active.store(epoch_);
  } while (clock().now() != epoch_);
  clock().record_progress(epoch_);
  worker().to_be_freed.free_due(heap(), thread(), epoch_);
  tag();
  machine::stall_point();
}

void Montage::Operation::tag() const {
  make_anti_nodes();
  for_each_block([this](Extent extent) { extent.block->tag(epoch_, {}); });
}

// Not before now, since an operation under a lock may change its new payloads up to its end.
void Montage::Operation::end_op() {
  for_each_block([this](Extent extent) { persist_later(epoch_, extent); });
  commit();
  leave();
}

void Montage::Operation::abort_op() {
  untag(epoch_);
  withdraw_detaches();
  leave();
}

void Montage::Operation::leave() {
  epoch_ = kInactive;
  local_.active.store(kInactive, std::memory_order_release);  // the buffer's entries come before the advance's load
}

void Montage::Operation::pretire(const void* payload) {
  Block& block = Block::of(payload);
  // Under a lock, a payload of this very epoch needs no anti-node: no crash can keep the one and lose the other.
  if (epoch_ != kInactive && block.epoch.load() == epoch_) return untag(epoch_, block);
  worker().detaches.push_back({&block, nullptr});
  if (epoch_ != kInactive) tag();
}

void Montage::Operation::pdelete(const void* payload) {
  Block& block = Block::of(payload);
  if (epoch_ == kInactive) return paper::Operation::pdelete(payload);
  if (std::ranges::count(allocs(), &block, &Extent::block) != 0) {
    untag(epoch_, block);
    return paper::Operation::pdelete(payload);
  }
  if (block.epoch.load() != 0) return paper::Operation::pdelete(payload);
  const auto free = [](void* heap, ThreadId thread, void* unreachable, std::size_t bytes) {
    static_cast<Heap*>(heap)->free(thread, unreachable, bytes);
  };
  heap().note_dead(thread(), block.bytes());
  guard().retire(&block, block.bytes(), free, &heap());
}

bool Montage::Operation::verify(WideAtomic& word, std::uint64_t expected, std::uint64_t desired) {
  const Versioned seen = read(word);
  return seen.value == expected && install(word, seen, local_.descriptor.begin(epoch_, expected, desired), [] {});
}

}  // namespace paper
