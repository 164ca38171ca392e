#pragma once

#include <deque>
#include <mutex>
#include <string_view>

#include <montage/classic/locked/under_lock.hpp>
#include <montage/machine/machine.hpp>
#include <montage/parts/read_ahead.hpp>
#include <montage/parts/serial_numbers.hpp>
#include <montage/policies/concepts.hpp>

namespace montage {

// A queue under one lock, over a policy from locked.hpp. Values are written and read outside the lock.
template <class Policy>
class LockedQueue {
  static_assert(check_locked_policy<Policy>());
  using Operation = typename Policy::Operation;

 public:
  explicit LockedQueue(Policy policy) : policy_(policy) {
    machine::name_lines("queue lock", mutex_);
    policy_.open(*this);
  }
  LockedQueue(const LockedQueue&) = delete;
  LockedQueue& operator=(const LockedQueue&) = delete;
  ~LockedQueue() { policy_.close(*this); }

  void push(std::string_view value) {
    detail::UnderLock::refuse_within(this);
    Operation op(policy_);
    Draft<Operation, const Record> record(op, op.make_record(detail::kUnnumbered<Policy>, value));
    std::unique_lock lock(mutex_);
    op.begin();
    records_.push_back(record.get());
    detail::set_serial<Policy>(record.release(), next_serial_++);
    end_and_unlock(lock, [&] { op.end(); });
  }

  // Calls read(value) unless the queue is empty. The bytes last until it returns.
  template <class Read>
  bool pop(Read read) {
    detail::UnderLock::refuse_within(this);
    Operation op(policy_);
    std::unique_lock lock(mutex_);
    if (records_.empty()) return false;
    op.begin();
    const Record& record = op.get(records_.front());
    records_.pop_front();
    const Record* next = records_.empty() ? nullptr : records_.front();
    end_and_unlock(lock, [&] {
      op.remove(&record);
      op.end();
    });
    if (next != nullptr) detail::read_ahead(next, record.bytes());
    read(record.value());
    return true;
  }

  // Calls visit(const Record&) from head to tail, under the lock. The keys mean nothing.
  template <class Visit>
  void for_each(Visit visit) {
    const detail::UnderLock under_lock(this);
    const std::lock_guard lock(mutex_);
    for (const Record* record : records_) visit(*record);
  }

  template <class Visit>
  void for_each_block(Visit visit) const {
    for (const Record* record : records_) visit(record);
  }

  template <class Survivors>
  void rebuild(const Survivors& survivors) {
    const auto items = detail::in_serial_order(survivors);
    records_.assign(items.records.begin(), items.records.end());
    next_serial_ = items.last_serial + 1;
  }

 private:
  // The lock must cover the step that gives the update its epoch, and need cover no more.
  static void end_and_unlock(std::unique_lock<machine::Mutex>& lock, auto end) {
    if constexpr (CommitsAtEnd<Policy>) end();
    lock.unlock();
    if constexpr (!CommitsAtEnd<Policy>) end();
  }

  Policy policy_;
  alignas(machine::kLineSize) machine::Mutex mutex_;
  detail::Serial next_serial_ = 1;
  std::deque<const Record*> records_;
};

}  // namespace montage
