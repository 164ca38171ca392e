#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <string_view>
#include <utility>

#include <montage/machine/machine.hpp>
#include <montage/policies/concepts.hpp>
#include <montage/structures/buckets.hpp>

namespace montage {

// A fixed array of sorted chains with a lock each, over a policy from locked.hpp. It has HashTable's members, but
// `read` and `visit` run under a lock, because a `put` of the same size changes a value in place.
template <class Policy, class Hash = std::hash<std::string_view>>
class LockedHashTable {
  static_assert(check_locked_policy<Policy>());
  using Operation = typename Policy::Operation;

 public:
  LockedHashTable(Policy policy, std::size_t buckets)
      : policy_(policy), buckets_(policy_, detail::checked_buckets(buckets)) {
    policy_.open(*this);
  }
  LockedHashTable(const LockedHashTable&) = delete;
  LockedHashTable& operator=(const LockedHashTable&) = delete;
  ~LockedHashTable() { policy_.close(*this); }

  template <class Read>
  bool get(std::string_view key, Read read) {
    const Place at(*this, key);
    if (at.found) read(Operation(policy_).get(at.node()->record).value());
    return at.found;
  }

  template <class Read>
  bool remove(std::string_view key, Read read) {
    const Place at(*this, key);
    if (!at.found) return false;
    Operation op(policy_);
    op.begin();
    const std::unique_ptr<Node> node(std::exchange(*at.link, at.node()->next));
    const Record& record = op.get(node->record);
    op.remove(&record);
    op.end();
    read(record.value());
    return true;
  }

  bool insert(std::string_view key, std::string_view value) { return store(key, value, false); }
  bool put(std::string_view key, std::string_view value) { return store(key, value, true); }

  template <class Visit>
  void for_each(Visit visit) {
    for (std::size_t index = 0; index < buckets_.size(); ++index) {
      const std::lock_guard lock(buckets_[index].mutex);
      for (const Node* node = buckets_[index].head; node != nullptr; node = node->next) visit(*node->record);
    }
  }

  template <class Visit>
  void for_each_block(Visit visit) const {
    for (std::size_t index = 0; index < buckets_.size(); ++index) {
      for (const Node* node = buckets_[index].head; node != nullptr;) {
        visit(node->record);
        visit(std::exchange(node, node->next));
      }
    }
  }

  template <class Survivors>
  void rebuild(const Survivors& survivors) {
    survivors.in_parallel([&](unsigned, std::size_t begin, std::size_t end) {
      for (std::size_t index = begin; index < end; ++index) {
        const Record* record = survivors[index];
        const Place at(*this, record->key());
        if (at.found) survivors.throw_damaged("two records have the same key");
        *at.link = new Node{at.node(), at.hash, record};
      }
    });
  }

 private:
  // In order of hash, then key.
  struct Node {
    Node* next;
    std::uint64_t hash;
    const Record* record;
  };

  struct alignas(machine::kLineSize) Bucket {
    machine::Mutex mutex;
    Node* head = nullptr;
  };

  // Where a key is or would be. It holds the bucket's lock.
  struct Place {
    Place(LockedHashTable& table, std::string_view key)
        : hash(Hash{}(key)), bucket(detail::bucket_for(hash, table.buckets_)), lock(bucket.mutex) {
      for (; node() != nullptr && node()->hash <= hash; link = &node()->next) {
        const int order = node()->hash < hash ? -1 : node()->record->key().compare(key);
        found = order == 0;
        if (order >= 0) break;
      }
    }

    Node* node() const { return *link; }

    std::uint64_t hash;
    Bucket& bucket;
    std::lock_guard<machine::Mutex> lock;
    Node** link = &bucket.head;
    bool found = false;
  };

  bool store(std::string_view key, std::string_view value, bool replace) {
    const Place at(*this, key);
    if (at.found && !replace) return false;
    Operation op(policy_);
    if (at.found && at.node()->record->value_size == value.size()) {
      op.begin();
      at.node()->record = op.set_value(at.node()->record, value);
    } else {
      Draft<Operation, const Record> record(op, op.make_record(key, value));
      if (!at.found) *at.link = new Node{at.node(), at.hash, nullptr};
      op.begin();
      if (const Record* old = std::exchange(at.node()->record, record.release())) op.remove(old);
    }
    op.end();
    return !at.found;
  }

  Policy policy_;
  typename Policy::template Roots<Bucket> buckets_;
};

}  // namespace montage
