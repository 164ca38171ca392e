#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <new>
#include <optional>
#include <string_view>

#include <competitors/dali/chain.hpp>
#include <competitors/durable_record.hpp>
#include <competitors/periodic.hpp>
#include <montage/error.hpp>
#include <montage/memory/large_array.hpp>
#include <montage/threads/parallel.hpp>

namespace competitors::dali {

// Dalí (Nawab et al., DISC 2017): a table of locked buckets whose updates only prepend, and become durable an epoch at
// a time. A program cannot flush the whole cache as the paper does, so each update writes back its own lines.
template <class Hash>
class Table {
  using Access = PlainHeap::Access;

 public:
  Table(PlainHeap& heap, std::size_t buckets)
      : heap_(heap),
        root_(heap.root() != nullptr ? *static_cast<Root*>(heap.root()) : create(heap, buckets)),
        size_(root_.size),
        chains_(heap.heap().image().base()),
        locks_(size_),
        pruners_(heap.options().max_threads),
        epochs_(root_.epochs, heap.heap().flusher(0), heap.options()) {
    if (heap.heap().recovering()) recover();
    epochs_.resume(heap.heap().flusher(0));
    if (heap.options().epoch_length.count() == 0) return;
    advancer_.emplace(heap.options().epoch_length, [this] { epochs_.tick(Access(heap_).flusher()); });
  }
  ~Table() {
    advancer_.reset();
    epochs_.sync(heap_.heap().flusher(0));
  }

  template <class Read>
  bool get(std::string_view key, Read read) {
    const Locked at(*this, key);
    if (at.node != nullptr) read(at.node->record.value());
    return at.node != nullptr;
  }

  template <class Read>
  bool remove(std::string_view key, Read read) {
    const Locked at(*this, key);
    if (at.node == nullptr) return false;
    read(at.node->record.value());
    const Access access(heap_);
    try {
      prepend(access, at, key, std::nullopt);
    } catch (const montage::HeapFull&) {
      remove_without_tombstone(access, at);
    }
    return true;
  }

  bool insert(std::string_view key, std::string_view value) { return store(key, value, false); }
  bool put(std::string_view key, std::string_view value) { return store(key, value, true); }

  Epoch epoch() const { return epochs_.now(); }
  bool has_uncommitted() const { return epochs_.has_uncommitted(); }

  void sync() {
    if (epochs_.has_uncommitted()) epochs_.sync(Access(heap_).flusher());
  }

  // These two are for when no operation is running.
  template <class Visit>
  void for_each(Visit visit) const {
    for (std::size_t index = 0; index < size_; ++index) {
      const Offset head = head_of(bucket(index));
      for_each_node(bucket(index), [&](const Node* node) {
        if (chains_.find(head, node->rank >> 1, node->record.key()) == node) visit(node->record);
      });
    }
  }

  template <class Visit>
  void for_each_block(Visit visit) const {
    for (std::size_t index = 0; index < size_; ++index) for_each_node(bucket(index), visit);
  }

 private:
  // The buckets follow.
  struct Root {
    EpochLine epochs;
    std::size_t size;
  };

  // In DRAM, so that a read dirties nothing in the heap and recovery has no lock to reset.
  class Lock {
   public:
    void lock() {
      for (unsigned spins = 0; held_.exchange(true, std::memory_order_acquire);) {
        while (held_.load(std::memory_order_relaxed)) ++spins < kSpins ? __builtin_ia32_pause() : machine::relax();
      }
    }
    void unlock() { held_.store(false, std::memory_order_release); }

   private:
    static constexpr unsigned kSpins = 64;

    machine::Atomic<bool> held_{false};
  };

  // A key's bucket, locked, and the key's value in it.
  struct Locked {
    Locked(Table& table, std::string_view key)
        : hash(Hash{}(key)),
          index(static_cast<std::size_t>(static_cast<__uint128_t>(hash) * table.size_ >> 64)),
          bucket(table.bucket(index)),
          guard((machine::prefetch(&bucket), table.locks_[index])),
          node(table.chains_.find(table.head_of(bucket), hash, key)) {}

    std::uint64_t hash;
    std::size_t index;
    Bucket& bucket;
    std::lock_guard<Lock> guard;
    const Node* node;
  };

  static Root& create(PlainHeap& heap, std::size_t buckets) {
    if (buckets == 0) throw montage::Error("a hash table has no buckets; give it at least one");
    heap.heap().finish_recovery();
    const Access access(heap);
    const std::size_t bytes = sizeof(Root) + buckets * sizeof(Bucket);
    auto* root = new (access.allocate(bytes)) Root{{}, buckets};
    std::uninitialized_value_construct_n(reinterpret_cast<Bucket*>(root + 1), buckets);
    heap.heap().image().persist(access.flusher(), "dali.create", root, bytes);
    heap.set_root(access, root);
    return *root;
  }

  Bucket& bucket(std::size_t index) const { return reinterpret_cast<Bucket*>(&root_ + 1)[index]; }
  Offset head_of(const Bucket& bucket) const { return bucket.head(epochs_.failures()); }

  void for_each_node(const Bucket& bucket, auto&& visit) const {
    for (const Node* node = chains_.at(head_of(bucket)); node != nullptr; node = chains_.at(node->next())) visit(node);
  }

  bool store(std::string_view key, std::string_view value, bool replace) {
    for (bool swept = false;; swept = true) {
      try {
        const Locked at(*this, key);
        if (at.node == nullptr || replace) prepend(Access(heap_), at, key, value);
        return at.node == nullptr;
      } catch (const montage::HeapFull&) {
        if (swept) throw;
      }
      sweep();
    }
  }

  // A tombstone, if there is no value.
  void prepend(const Access& access, const Locked& at, std::string_view key, std::optional<std::string_view> value) {
    machine::Flusher& flusher = access.flusher();
    void* block = access.allocate(Node::bytes_for(key, value.value_or("")));
    const Epochs::Announcement announcement(epochs_, access.thread());
    machine::stall_point();
    auto* node = new (block) Node{head_of(at.bucket), Node::rank_for(at.hash, !value), {}};
    write_record(flusher, "dali.record", node, &node->record, key, value.value_or(""));
    at.bucket.set_head(chains_.offset_of(node), announcement.epoch(), epochs_.failures());
    Pruner& pruner = pruners_[access.thread()];
    pruner.unlink_obsolete(chains_, at.bucket, flusher);
    flusher.write_back("dali.bucket", &at.bucket, sizeof(Bucket));
    flusher.fence("dali.update");  // before the epoch can be committed, or an unlinked node reused
    pruner.free_unlinked(access);
  }

  // An update prunes only its own bucket. When the heap is full, the others give up their histories too.
  void sweep() {
    const Access access(heap_);
    epochs_.sync(access.flusher());
    for (std::size_t index = 0; index < size_; ++index) {
      const std::lock_guard guard(locks_[index]);
      if (head_of(bucket(index)) != 0 && epochs_.is_settled(bucket(index).epoch())) collapse(access, bucket(index));
    }
  }

  // With every earlier update committed and the bucket locked meanwhile, this one may become durable at once.
  void remove_without_tombstone(const Access& access, const Locked& at) {
    epochs_.sync(access.flusher());
    collapse(access, at.bucket);
    cut_out(access, at.bucket, *at.node);
  }

  // Leaves one node for each key that is present. The bucket's last epoch is settled.
  void collapse(const Access& access, Bucket& bucket) {
    fix_head(access.flusher(), bucket, head_of(bucket));
    Pruner& pruner = pruners_[access.thread()];
    while (pruner.unlink_obsolete(chains_, bucket, access.flusher())) {
      access.flusher().fence("dali.collapse");  // before the nodes are reused, or their tombstones go
      pruner.free_unlinked(access);
    }
    const Node& first = *chains_.at(head_of(bucket));
    if (first.is_tombstone()) cut_out(access, bucket, first);
  }

  // From a collapsed bucket.
  void cut_out(const Access& access, Bucket& bucket, const Node& node) {
    Node* before = chains_.at(head_of(bucket));
    if (before == &node) {
      fix_head(access.flusher(), bucket, node.next());
    } else {
      while (chains_.at(before->next()) != &node) before = chains_.at(before->next());
      before->link.store(node.next(), std::memory_order_release);
      heap_.heap().image().persist(access.flusher(), "dali.cut", &before->link, sizeof before->link);
    }
    access.free(&node, node.bytes());
  }

  void fix_head(machine::Flusher& flusher, Bucket& bucket, Offset head) {
    bucket.fix_head(head);
    heap_.heap().image().persist(flusher, "dali.fix", &bucket, sizeof bucket);
  }

  // Keeps what the valid heads lead to. Buckets are not repaired, unless the list of failures has to be cleared.
  void recover() {
    using montage::detail::in_parallel;
    montage::detail::Heap& heap = heap_.heap();
    const unsigned parts = heap_.options().recovery_threads;
    const bool crashed = !heap.image().was_closed();
    const bool repair = epochs_.failures().full();
    heap.pool().keep(&root_);
    in_parallel(parts, heap.image().slabs().size(),
                [&](unsigned, std::size_t begin, std::size_t end) { heap.prefault_slabs(begin, end); });
    in_parallel(parts, size_, [&](unsigned part, std::size_t begin, std::size_t end) {
      machine::Flusher& flusher = heap.flusher(part);
      for (std::size_t index = begin; index < end; ++index) {
        for_each_node(bucket(index), [&](const Node* node) {
          heap.pool().keep(node);
          // After a process crash an unlinking may not be durable, and what it bypasses is about to be freed.
          if (crashed) flusher.write_back("dali.trace.node", &node->link, sizeof node->link);
        });
        if (repair && epochs_.failures().include(bucket(index).epoch())) bucket(index).fix_head(head_of(bucket(index)));
      }
      if (crashed || repair) flusher.write_back("dali.trace.buckets", &bucket(begin), (end - begin) * sizeof(Bucket));
      flusher.fence("dali.trace");
    });
    heap.finish_recovery();
  }

  PlainHeap& heap_;
  Root& root_;
  std::size_t size_;
  Chains chains_;
  montage::detail::LargeArray<Lock> locks_;
  montage::detail::PerThread<Pruner> pruners_;
  Epochs epochs_;
  std::optional<Periodic> advancer_;
};

}  // namespace competitors::dali
