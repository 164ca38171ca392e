#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <new>
#include <string_view>
#include <utility>
#include <vector>

#include <competitors/soft_node.hpp>
#include <montage/classic/hash/fixed_buckets.hpp>
#include <montage/memory/large_array.hpp>
#include <montage/parts/read_ahead.hpp>
#include <montage/threads/parallel.hpp>

namespace competitors {

// Where a search reads keys and values. SOFT has a copy of both in DRAM; NVMSOFT, of the key alone.
enum class SoftValues { kInDram, kInHeap };

// SOFT (Zuriel, Friedman, Sheffi, Cohen and Petrank, OOPSLA 2019): lock-free sorted lists in DRAM over SoftNodes. A
// change is announced in its list, then made durable, and only then takes effect. There is no atomic update.
template <SoftValues kValues, class Hash>
class SoftTable {
  using PlainHeap = montage::detail::PlainHeap;
  using Access = PlainHeap::Access;

 public:
  SoftTable(PlainHeap& runtime, std::size_t buckets)
      : runtime_(runtime), buckets_(montage::detail::checked_buckets(buckets)) {
    const auto start = std::chrono::steady_clock::now();
    const auto members = SoftNode::recover(runtime_);
    scan_time_ = std::chrono::steady_clock::now() - start;
    montage::detail::in_parallel(members.size(), members.size(),
                                 [&](unsigned part, std::size_t, std::size_t) { restore(members[part]); });
  }
  SoftTable(const SoftTable&) = delete;
  SoftTable& operator=(const SoftTable&) = delete;
  ~SoftTable() = default;  // the nodes go with the runtime, which holds no other table

  // Wait-free, and writes nothing back.
  template <class Read>
  bool get(std::string_view key, Read read) {
    const std::uint64_t hash = Hash{}(key);
    Link& head = bucket(hash);
    const Access access(runtime_);
    for (const Node* node = head.load().get(); node != nullptr;) {
      const int order = node->compare(hash, key);
      if (order > 0) break;
      const Next next = node->next.load();
      if (order == 0) {
        if (is_present(next)) read(node->fetch_value());
        return is_present(next);
      }
      node = next.get();
    }
    return false;
  }

  bool insert(std::string_view key, std::string_view value) {
    const std::uint64_t hash = Hash{}(key);
    Link& head = bucket(hash);
    const Access access(runtime_);
    Draft draft{access};
    while (true) {
      const Window at = find(access, head, hash, key);
      if (at.found) {
        if (at.next.marks() == kIntendInsert) finish_insert(access, *at.node());
        return false;
      }
      if (draft.durable == nullptr) {
        draft.durable = &SoftNode::prepare(access, key, value);
        draft.node = Node::make(access, hash, *draft.durable, draft.durable->next_parity(), key, value);
      }
      if (!link(at, *draft.node, kIntendInsert)) continue;
      draft.durable = nullptr;
      montage::machine::stall_point();
      finish_insert(access, *std::exchange(draft.node, nullptr));
      return true;
    }
  }

  template <class Read>
  bool remove(std::string_view key, Read read) {
    const std::uint64_t hash = Hash{}(key);
    Link& head = bucket(hash);
    const Access access(runtime_);
    const Window at = find(access, head, hash, key);
    if (!at.found || at.next.marks() == kIntendInsert) return false;
    Node& node = *at.node();
    const std::string_view value = node.fetch_value();  // before the write-back, which may evict its size
    const bool won = node.change_state(kInserted, kIntendDelete);
    montage::machine::stall_point();
    node.durable.destroy(access.flusher(), node.parity);
    node.change_state(kIntendDelete, kDeleted);
    if (!won) return false;
    unlink(access, at, node.next.load().get());
    read(value);
    return true;
  }

  // The rest is for when no operation is running.

  template <class Visit>
  void for_each(Visit visit) const {
    for_each_node([&](const Node* node) {
      if (is_present(node->next.load())) visit(node->item());
    });
  }

  template <class Visit>
  void for_each_block(Visit visit) const {
    for_each_node([&](const Node* node) { visit(&node->durable); });
  }

  // The part of the constructor that went into scanning the heap.
  std::chrono::nanoseconds scan_time() const { return scan_time_; }

 private:
  struct Node;
  // The marks on a node's own `next` are its state, which goes from kIntendInsert to kDeleted. A bucket is kInserted.
  using Next = montage::Marked<Node>;
  using Link = montage::machine::Atomic<Next>;
  enum State : unsigned { kInserted, kIntendDelete, kDeleted, kIntendInsert };

  static bool is_present(Next own) { return own.marks() == kInserted || own.marks() == kIntendDelete; }

  struct Node {
    static Node* make(const Access& access, std::uint64_t hash, SoftNode& durable, bool parity, std::string_view key,
                      std::string_view value) {
      const auto durable_bytes = static_cast<std::uint32_t>(durable.bytes());
      if constexpr (kValues == SoftValues::kInHeap) value = value.substr(0, 0);
      auto* block = static_cast<char*>(access.guard().allocate_node(sizeof(Node) + key.size() + value.size()));
      value.copy(block + sizeof(Node) + key.copy(block + sizeof(Node), key.size()), value.size());
      return ::new (block) Node{{}, hash, durable, durable_bytes, parity, montage::Record::head_for(key, value)};
    }

    std::size_t bytes() const { return sizeof(Node) + copy.key_size + copy.value_size; }
    const montage::Record& item() const { return kValues == SoftValues::kInDram ? copy : durable.record(); }

    std::string_view fetch_value() const {
      if constexpr (kValues == SoftValues::kInHeap) montage::detail::read_ahead(&durable, durable_bytes);
      return item().value();
    }

    int compare(std::uint64_t other_hash, std::string_view key) const {
      if (hash != other_hash) return hash < other_hash ? -1 : 1;
      return copy.key().compare(key);
    }

    // Returns whether this call did it.
    bool change_state(State from, State to) {
      for (Next seen = next.load(); seen.marks() == from;) {
        if (next.compare_exchange_strong(seen, {seen.get(), to})) return true;
      }
      return false;
    }

    Link next;
    std::uint64_t hash;
    SoftNode& durable;
    std::uint32_t durable_bytes;  // here too, because a write-back may evict the line that has it
    bool parity;
    alignas(std::uint64_t) montage::Record copy;  // last, because its bytes follow
  };

  // A pair of nodes that is not linked yet. The durable one is still free.
  struct Draft {
    ~Draft() {
      if (durable != nullptr) access.free(durable, durable->bytes());
      if (node != nullptr) access.guard().free_node(node, node->bytes());
    }

    const Access& access;
    SoftNode* durable = nullptr;
    Node* node = nullptr;
  };

  // *link held `seen`, whose marks are the state of the link's owner, and the node that it leads to held `next`.
  struct Window {
    Node* node() const { return seen.get(); }

    Link* link;
    Next seen;
    Next next{};
    bool found = false;
  };

  Link& bucket(std::uint64_t hash) const { return montage::detail::bucket_for(hash, buckets_); }

  // Tries once to unlink each deleted node on its way.
  Window find(const Access& access, Link& head, std::uint64_t hash, std::string_view key) {
    Window at{&head, head.load()};
    while (Node* node = at.node()) {
      at.next = node->next.load();
      if (at.next.marks() == kDeleted) {
        unlink(access, at, at.next.get());
        at.seen = {at.next.get(), at.seen.marks()};
        continue;
      }
      const int order = node->compare(hash, key);
      at.found = order == 0;
      if (order >= 0) break;
      at = {&node->next, at.next};
    }
    return at;
  }

  static bool swing(Window at, Node* to) { return at.link->compare_exchange_strong(at.seen, {to, at.seen.marks()}); }

  static bool link(const Window& at, Node& node, State state) {
    node.next.store({at.node(), state}, std::memory_order_relaxed);  // published by the CAS
    return swing(at, &node);
  }

  // Deferred freeing also keeps a late `create` or `destroy` off the block's next lifetime.
  static void unlink(const Access& access, const Window& at, Node* successor) {
    if (!swing(at, successor)) return;
    access.retire(&at.node()->durable, at.node()->durable_bytes);
    access.guard().retire_node(at.node(), at.node()->bytes());
  }

  static void finish_insert(const Access& access, Node& node) {
    node.durable.create(access.flusher(), node.parity);
    node.change_state(kIntendInsert, kInserted);
  }

  void restore(const std::vector<SoftNode*>& members) {
    constexpr std::size_t kLookAhead = 16;
    const Access access(runtime_);
    for (std::size_t index = 0; index < members.size(); ++index) {
      if (index + kLookAhead < members.size()) montage::machine::prefetch(members[index + kLookAhead]);
      SoftNode& member = *members[index];
      const std::string_view key = member.record().key();
      const std::uint64_t hash = Hash{}(key);
      Node* node = Node::make(access, hash, member, member.parity(), key, member.record().value());
      for (bool linked = false; !linked;) {
        const Window at = find(access, bucket(hash), hash, key);
        if (at.found) runtime_.heap().image().throw_damaged("two nodes have the same key");
        linked = link(at, *node, kInserted);
      }
    }
  }

  template <class Visit>
  void for_each_node(Visit visit) const {
    for (std::size_t index = 0; index < buckets_.size(); ++index) {
      for (const Node* node = buckets_[index].load().get(); node != nullptr;) {
        visit(std::exchange(node, node->next.load().get()));
      }
    }
  }

  PlainHeap& runtime_;
  montage::detail::LargeArray<Link> buckets_;
  std::chrono::nanoseconds scan_time_{};
};

}  // namespace competitors
