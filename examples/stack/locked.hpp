// A stack of strings under a lock, on nbMontage's clock.
#pragma once

#include <algorithm>
#include <montage/montage.hpp>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

class LockedStack {
 public:
  explicit LockedStack(montage::NbMontage& runtime) : runtime_(runtime), items_(runtime.recover<Item>(kTag)) {
    std::ranges::sort(items_, {}, &Item::height);
  }

  void push(std::string_view value) {
    const std::lock_guard lock(mutex_);
    montage::NbMontage::Operation op(runtime_, kTag);
    items_.push_back(op.pnew_with(Item{items_.size()}, value));
    op.commit();
  }

  std::optional<std::string> pop() {
    const std::lock_guard lock(mutex_);
    if (items_.empty()) return std::nullopt;
    std::string value(montage::payload_tail(items_.back()));
    montage::NbMontage::Operation op(runtime_, kTag);
    op.pdetach(items_.back());
    op.commit();
    op.pdelete(items_.back());
    items_.pop_back();
    return value;
  }

  // From the top down, while no other thread is using the stack.
  void for_each(const auto& visit) const {
    for (auto item = items_.rbegin(); item != items_.rend(); ++item) visit(montage::payload_tail(*item));
  }

 private:
  static constexpr montage::Tag kTag{1};  // so that it can share a heap with the lock-free stack

  struct Item {  // and after it the value
    std::size_t height;
  };

  montage::NbMontage& runtime_;
  montage::machine::Mutex mutex_;  // std::mutex, in a form that the crash checker can see
  std::vector<const Item*> items_;
};
