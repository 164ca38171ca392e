#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include <competitors/dali/bucket.hpp>
#include <montage/plain_heap.hpp>
#include <montage/policies/policy.hpp>

namespace competitors::dali {

using montage::detail::PlainHeap;

// A value of a key, or a tombstone. Only `next` ever changes.
struct Node {
  static std::size_t bytes_for(std::string_view key, std::string_view value) {
    return sizeof(Node) + key.size() + value.size();
  }
  static std::uint64_t rank_for(std::uint64_t hash, bool tombstone) { return hash << 1 | (tombstone ? 1 : 0); }

  std::size_t bytes() const { return bytes_for(record.key(), record.value()); }
  bool is_tombstone() const { return (rank & 1) != 0; }
  bool has_key(std::uint64_t hash, std::string_view key) const {
    return (rank | 1) == rank_for(hash, true) && record.key() == key;
  }
  // Any order in which only equal keys tie.
  int compare_keys(const Node& other) const {
    if ((rank | 1) != (other.rank | 1)) return rank < other.rank ? -1 : 1;
    return record.key().compare(other.record.key());
  }

  Offset next() const { return link.load(std::memory_order_relaxed); }

  machine::Atomic<Offset> link;
  std::uint64_t rank;
  montage::Record record;
};

// A bucket's history, newest first: the first node with a key decides. All of this is under the bucket's lock.
class Chains {
 public:
  explicit Chains(std::byte* base) : base_(base) {}

  Node* at(Offset offset) const { return offset == 0 ? nullptr : reinterpret_cast<Node*>(base_ + offset); }
  Offset offset_of(const Node* node) const {
    return static_cast<Offset>(reinterpret_cast<const std::byte*>(node) - base_);
  }

  // Null if the key is absent.
  Node* find(Offset head, std::uint64_t hash, std::string_view key) const {
    Node* node = at(head);
    while (node != nullptr && !node->has_key(hash, key)) node = at(node->next());
    return node == nullptr || node->is_tombstone() ? nullptr : node;
  }

 private:
  std::byte* base_;
};

// One thread's means of keeping chains short. A bucket's pointers cut its chain into segments, each of which survives a
// crash as a whole or not at all. So a node can go if one earlier in its segment has its key, and a tombstone can go if
// it hides nothing. Each such unlinking is harmless by itself, and they may become durable in any order.
class Pruner {
 public:
  // Leaves the nodes that the pointers lead to. Returns whether it unlinked any.
  bool unlink_obsolete(const Chains& chains, const Bucket& bucket, machine::Flusher& flusher) {
    survey(chains, bucket);
    bool any = false;
    Node* kept = nullptr;
    Offset next = 0;
    const auto relink = [&] {
      if (kept == nullptr || kept->next() == next) return;
      kept->link.store(next, std::memory_order_release);
      flusher.write_back("dali.prune", &kept->link, sizeof kept->link);
      any = true;
    };
    for (const Entry& entry : entries_) {
      if (!entry.obsolete) {
        relink();
        kept = entry.node;
      }
      next = entry.node->next();
    }
    relink();
    return any;
  }

  // After a fence. No reader can be among them, for readers hold the lock too.
  void free_unlinked(const PlainHeap::Access& access) const {
    for (const Entry& entry : entries_) {
      if (entry.obsolete) access.free(entry.node, entry.node->bytes());
    }
  }

 private:
  struct Entry {
    Node* node;
    const Node* segment;  // its first node
    bool obsolete;
  };

  void survey(const Chains& chains, const Bucket& bucket) {
    const Roles roles = bucket.roles();
    const Node* in_flight = chains.at(bucket.pointer(roles.in_flight));
    const Node* committed = chains.at(bucket.pointer(roles.committed));
    entries_.clear();
    const Node* segment = nullptr;
    for (Node* node = chains.at(bucket.pointer(roles.active)); node != nullptr; node = chains.at(node->next())) {
      if (segment == nullptr || node == in_flight || node == committed) segment = node;
      entries_.push_back({node, segment, false});
    }

    by_key_.clear();
    for (Entry& entry : entries_) by_key_.push_back(&entry);
    std::ranges::sort(by_key_, [](const Entry* left, const Entry* right) {
      const int order = left->node->compare_keys(*right->node);
      return order != 0 ? order < 0 : left < right;
    });
    bool shadowed = false;
    for (std::size_t index = 0; index < by_key_.size(); ++index) {
      Entry& entry = *by_key_[index];
      const bool hides = index + 1 < by_key_.size() && entry.node->compare_keys(*by_key_[index + 1]->node) == 0;
      entry.obsolete = entry.node != entry.segment && (shadowed || (entry.node->is_tombstone() && !hides));
      shadowed = hides && by_key_[index + 1]->segment == entry.segment;
    }
  }

  std::vector<Entry> entries_;
  std::vector<Entry*> by_key_;
};

}  // namespace competitors::dali
