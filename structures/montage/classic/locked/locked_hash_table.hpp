#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include <montage/classic/hash/fixed_buckets.hpp>
#include <montage/classic/locked/under_lock.hpp>
#include <montage/error.hpp>
#include <montage/machine/machine.hpp>
#include <montage/policies/concepts.hpp>

namespace montage {

// A fixed array of sorted chains with a lock each, over a policy from locked.hpp. It has HashTable's members, but
// `read` and `visit` run under a lock, because a `put` of the same size changes a value in place.
template <class Policy, class Hash = std::hash<std::string_view>>
class LockedHashTable {
  static_assert(check_locked_policy<Policy>());
  using Operation = typename Policy::Operation;

 public:
  class Transaction;

  LockedHashTable(Policy policy, std::size_t buckets)
      : policy_(policy), buckets_(policy_, detail::checked_buckets(buckets)) {
    policy_.open(*this);
  }
  LockedHashTable(const LockedHashTable&) = delete;
  LockedHashTable& operator=(const LockedHashTable&) = delete;
  ~LockedHashTable() { policy_.close(*this); }

  template <class Read>
  bool get(std::string_view key, Read read) {
    const LockedPlace at(*this, key);
    if (at.found) read(Operation(policy_).get(at.node()->record).value());
    return at.found;
  }

  template <class Read>
  bool remove(std::string_view key, Read read) {
    const LockedPlace at(*this, key);
    if (!at.found) return false;
    Operation op(policy_);
    read(op.get(at.node()->record).value());
    op.begin();
    const std::unique_ptr<Node> node(std::exchange(*at.link, at.node()->next));
    op.remove(&op.get(node->record));
    op.end();
    return true;
  }

  bool insert(std::string_view key, std::string_view value) { return store(key, value, false); }
  bool put(std::string_view key, std::string_view value) { return store(key, value, true); }

  // Calls body(Transaction&) once, under the locks of `keys`, which are all that it may use. Its updates take effect
  // together, or not at all if it throws. Like `read` and `visit`, it gets an Error if it calls the table itself.
  template <class Body>
    requires CommitsAtEnd<Policy>
  void transact(std::span<const std::string_view> keys, Body body) {
    const detail::UnderLock under_lock(this);
    Transaction transaction(*this, keys);
    body(transaction);
    transaction.commit();
  }

  template <class Visit>
  void for_each(Visit visit) {
    const detail::UnderLock under_lock(this);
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
        const LockedPlace at(*this, record->key());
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

  // Where a key is or would be, once `search` has run under the bucket's lock.
  struct Place {
    Place(LockedHashTable& table, std::string_view key)
        : hash(Hash{}(key)), bucket(detail::bucket_for(hash, table.buckets_)) {}

    void search(std::string_view key) {
      for (; node() != nullptr && node()->hash <= hash; link = &node()->next) {
        const int order = node()->hash < hash ? -1 : node()->record->key().compare(key);
        found = order == 0;
        if (order >= 0) break;
      }
    }

    Node* node() const { return *link; }

    std::uint64_t hash;
    Bucket& bucket;
    Node** link = &bucket.head;
    bool found = false;
  };

  struct LockedPlace : Place {
    LockedPlace(LockedHashTable& table, std::string_view key)
        : Place(table, key), under_lock(&table), lock(this->bucket.mutex) {
      this->search(key);
    }

    detail::UnderLock under_lock;
    std::lock_guard<machine::Mutex> lock;
  };

  bool store(std::string_view key, std::string_view value, bool replace) {
    const LockedPlace at(*this, key);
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

// It has the table's get, insert, put and remove. They change the chains at once, and keep a log to undo that.
template <class Policy, class Hash>
class LockedHashTable<Policy, Hash>::Transaction {
 public:
  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;
  ~Transaction() {
    for (; !log_.empty(); log_.pop_back()) {
      const Step& step = log_.back();
      *step.link = step.removed ? step.removed : step.added->next;
      delete step.added;
    }
  }

  template <class Read>
  bool get(std::string_view key, Read read) {
    const Place at = find(key);
    if (at.found) read(op_.get(at.node()->record).value());
    return at.found;
  }

  template <class Read>
  bool remove(std::string_view key, Read read) {
    const Place at = find(key);
    if (!at.found) return false;
    read(op_.get(at.node()->record).value());
    change(at, nullptr);
    return true;
  }

  bool insert(std::string_view key, std::string_view value) { return store(key, value, false); }
  bool put(std::string_view key, std::string_view value) { return store(key, value, true); }

 private:
  friend LockedHashTable;

  struct Step {
    Node** link;
    Node* removed;
    Node* added;
  };

  // Taken in the order of the buckets, which rules out deadlock.
  struct Locks {
    Locks(LockedHashTable& table, std::span<const std::string_view> keys) {
      buckets.reserve(keys.size());
      for (const std::string_view key : keys) buckets.push_back(&Place(table, key).bucket);
      std::ranges::sort(buckets);
      buckets.erase(std::unique(buckets.begin(), buckets.end()), buckets.end());
      for (Bucket* bucket : buckets) bucket->mutex.lock();
    }
    Locks(const Locks&) = delete;
    Locks& operator=(const Locks&) = delete;
    ~Locks() {
      for (Bucket* bucket : buckets) bucket->mutex.unlock();
    }

    std::vector<Bucket*> buckets;
  };

  Transaction(LockedHashTable& table, std::span<const std::string_view> keys)
      : table_(table), locks_(table, keys), op_(table.policy_) {
    log_.reserve(keys.size());
  }

  Place find(std::string_view key) {
    Place at(table_, key);
    if (!std::ranges::binary_search(locks_.buckets, &at.bucket)) {
      throw Error("a transaction has used a key that it did not lock; name every key at its start");
    }
    at.search(key);
    return at;
  }

  bool store(std::string_view key, std::string_view value, bool replace) {
    const Place at = find(key);
    if (at.found && !replace) return false;
    Draft<Operation, const Record> record(op_, op_.make_record(key, value));
    change(at, record.get());
    record.release();
    return !at.found;
  }

  // Takes out the key's node, if there is one, and puts in a node for the record, if there is one.
  void change(const Place& at, const Record* record) {
    Node* const next = at.found ? at.node()->next : at.node();
    std::unique_ptr<Node> added(record == nullptr ? nullptr : new Node{next, at.hash, record});
    log_.push_back({at.link, at.found ? at.node() : nullptr, added.get()});
    *at.link = added ? added.release() : next;
  }

  void commit() {
    if (log_.empty()) return;
    op_.begin();
    for (const Step& step : log_) {
      if (step.removed) op_.remove(step.removed->record);
    }
    op_.end();
    for (const Step& step : log_) delete step.removed;
    log_.clear();
  }

  LockedHashTable& table_;
  Locks locks_;  // before the operation, whose thread slot their holders may be waiting for
  Operation op_;
  std::vector<Step> log_;
};

}  // namespace montage
