// An IndexedMap as a Subject: with transactions, if its policy has them.
#pragma once

#include <algorithm>
#include <iterator>
#include <optional>
#include <string>
#include <string_view>

#include <montage/transactions/map_access.hpp>
#include <montage/transactions/queue_access.hpp>

#include "subjects/map_subject.hpp"

namespace harness {

template <class Policy, class Map>
class IndexSubject : public PolicyMapSubject<Policy, Map> {
 public:
  using MapSubject<typename Policy::Runtime, Policy, Map>::MapSubject;
};

template <montage::Transacts Policy, class Map>
class IndexSubject<Policy, Map> : public PolicyMapSubject<Policy, Map> {
  using Base = PolicyMapSubject<Policy, Map>;
  using Attempt = montage::detail::Attempt<Policy>;
  using Queue = montage::LinkedQueue<Policy>;

 public:
  static constexpr bool kHasTransactions = true;
  static constexpr bool kHasSideQueue = true;

  IndexSubject(const Setup& setup, std::string_view layout, const auto&... arguments)
      : Base(setup, layout, arguments...) {
    if (setup.side_queue) queue_.emplace(Policy(this->runtime(), montage::Tag{1}));
  }

  // It needs to know nothing ahead.
  void transact(const Intent& /*intent*/, const TransactionBody& body) override {
    with_room([&] {
      montage::detail::transact(Policy(this->runtime()), [&](Attempt& attempt) {
        Calls calls(*this, attempt);
        body(calls);
      });
    });
  }

  void push(std::string_view value) override {
    if (!queue_) return Subject::push(value);
    with_room([&] { queue_->push(value); });
  }

  bool pop(std::string& value) override { return queue_ ? queue_->pop(CopyTo{value}) : Subject::pop(value); }

  void for_each(const Visit& visit) override {
    Base::for_each(visit);
    if (queue_) queue_->for_each([&](const montage::Record& record) { visit({}, record.value()); });
  }

  BlockCensus census() override {
    BlockCensus census = Base::census();
    if (queue_) std::ranges::copy(this->census_of(*queue_).owned, std::back_inserter(census.owned));
    return census;
  }

 private:
  class Calls final : public MapTransaction {
   public:
    Calls(IndexSubject& subject, Attempt& attempt) : map_(subject.map()), queue_(subject.queue_), in_(attempt) {}

    bool get(std::string_view key, std::string& value) override { return within(in_, map_).get(key, CopyTo{value}); }
    bool remove(std::string_view key, std::string& value) override {
      return within(in_, map_).remove(key, CopyTo{value});
    }
    bool insert(std::string_view key, std::string_view value) override { return within(in_, map_).insert(key, value); }
    bool put(std::string_view key, std::string_view value) override { return within(in_, map_).put(key, value); }
    void push(std::string_view value) override { within(in_, queue_.value()).push(value); }
    bool pop(std::string& value) override { return within(in_, queue_.value()).pop(CopyTo{value}); }

   private:
    Map& map_;
    std::optional<Queue>& queue_;
    Attempt& in_;
  };

  std::optional<Queue> queue_;
};

}  // namespace harness
