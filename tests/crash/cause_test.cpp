// Faults are planted in a small stack. The report must give the line of the store, and what the store lacked.
#include <gtest/gtest.h>

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <shared_mutex>
#include <stdexcept>
#include <string>
#include <vector>

#include "crash/checker.hpp"
#include "subjects/pool_subject.hpp"

namespace planted {
namespace {

using harness::crash::Campaign;
using montage::machine::Atomic;

enum class Fault {
  kNone,
  kNodeNotWrittenBack,
  kNodeNotFenced,
  kNodeWrittenBackLate,
  kNodeStreamedAndNotFenced,
  kLinkNotWrittenBack,
  kLinkNotFenced,
  kFlagBeforeLink,
  kRecoveryWritesNothingBack,
  kLosesItemsByItself,
};

Fault fault = Fault::kNone;

struct {
  int size, stream, node_write_back, late_write_back, flag, link, link_write_back;
} lines;

template <class Mutex = montage::machine::Mutex>
class Stack final : public harness::PoolSubject {
 public:
  explicit Stack(const harness::Setup& setup) : PoolSubject(setup, "planted"), head_(static_cast<Head*>(root())) {
    const Access access(*this);
    const bool is_new = head_ == nullptr;
    if (is_new) head_ = new (access.allocate(sizeof(Head))) Head{};
    if (is_new || fault != Fault::kRecoveryWritesNothingBack) access.write_back("head", head_, sizeof(Head));
    access.fence("head");
    is_new ? access.set_root(head_) : finish_recovery();
  }

  void push(std::string_view value) override {
    const std::lock_guard lock(mutex_);
    const Access access(*this);
    auto* node = static_cast<Node*>(access.allocate(sizeof(Node) + value.size()));
    Access::copy(node + 1, value);
    access.write_back("value", node + 1, value.size());
    access.fence("value");
    if (fault == Fault::kNodeStreamedAndNotFenced) {
      const Node copy{offset_of(top()), value.size()};
      lines.stream = __LINE__, runtime().heap().flusher(0).stream("node", node, &copy, 1);
    } else {
      lines.size = __LINE__, node->below = offset_of(top()), node->size = value.size();
      const bool late = fault == Fault::kNodeWrittenBackLate;
      if (fault != Fault::kNodeNotWrittenBack && !late)
        lines.node_write_back = __LINE__, access.write_back("", node, 1);
      if (fault != Fault::kNodeNotFenced) access.fence("node");
    }
    link(access, node);
  }

  bool pop(std::string& value) override {
    const std::lock_guard lock(mutex_);
    const Access access(*this);
    const Node* node = top();
    if (node == nullptr) return false;
    value = node->value();
    link(access, at<Node>(fault == Fault::kLosesItemsByItself ? 0 : node->below));
    access.free(node, sizeof(Node) + node->size);
    return true;
  }

  void for_each(const harness::Visit& visit) override {
    for_each_block([&](const void* node) { visit({}, static_cast<const Node*>(node)->value()); });
  }

  void for_each_block(const VisitBlock& visit) const override {
    unsigned depth = 0;
    for (const Node* node = top(); node != nullptr; node = at<Node>(node->below)) {
      if (++depth > Campaign::kMostItems) throw std::runtime_error("the stack has a cycle");
      visit(node);
    }
  }

 private:
  struct alignas(64) Node {
    std::string_view value() const { return {reinterpret_cast<const char*>(this + 1), size % 8192}; }

    std::uint64_t below;
    std::size_t size;
  };

  struct Head {  // in one line, whose stores persist in order
    Atomic<std::uint64_t> has_items;
    Atomic<std::uint64_t> top;
  };

  const Node* top() const { return head_->has_items.load() != 0 ? at<Node>(head_->top.load()) : nullptr; }

  void link(const Access& access, const Node* node) {
    if (node != nullptr && fault == Fault::kFlagBeforeLink) lines.flag = __LINE__, head_->has_items.store(1);
    // Both on one line of the source, since either may be the store that is missed.
    lines.link = __LINE__, node != nullptr ? head_->top.store(offset_of(node)) : void(), head_->has_items.store(!!node);
    if (fault == Fault::kNodeWrittenBackLate && node) lines.late_write_back = __LINE__, access.write_back("", node, 1);
    if (fault != Fault::kLinkNotWrittenBack) lines.link_write_back = __LINE__, access.write_back("", head_, 1);
    if (fault != Fault::kLinkNotFenced) access.fence("link");
  }

  Head* head_;
  Mutex mutex_;
};

template <class Mutex = montage::machine::Mutex>
constexpr harness::Pair kPair{
    "stack", "planted", {harness::Shape::kStack, harness::Guarantee::kStrict}, harness::open_subject<Stack<Mutex>>};

std::string at(const std::string& label, int line) { return label + " cause_test.cpp:" + std::to_string(line) + " "; }

// With several seeds, each of which finds the fault in another way.
void expect_cause(Fault planted, const std::function<std::vector<std::string>()>& phrases) {
  fault = planted;
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    Campaign campaign{.crashes = 20'000, .seed = seed, .threads = 2, .value_size = 100};
    // A process that is killed between a write-back and its fence leaves any store unfenced, whatever came before.
    campaign.process_crashes = planted == Fault::kRecoveryWritesNothingBack || planted == Fault::kFlagBeforeLink;
    const auto findings = check(kPair<>, campaign);
    const std::string cause = cause_of(kPair<>, findings);
    for (const std::string& phrase : phrases()) {
      EXPECT_NE(cause.find(phrase), std::string::npos) << phrase << " is not in:\n" << findings.violation << cause;
    }
    EXPECT_EQ(cause.rfind("cause:"), 0U) << "one cause is enough:\n" << cause;
  }
}

using Phrases = std::vector<std::string>;

TEST(Cause, ASoundStackHasNone) {
  fault = Fault::kNone;
  const auto findings = check(kPair<>, Campaign{.crashes = 1000});
  EXPECT_EQ(findings.violation + cause_of(kPair<>, findings), "");
}

TEST(Cause, OfAPlainStoreWithoutAWriteBack) {
  expect_cause(Fault::kNodeNotWrittenBack, [] { return Phrases{"never written back", at("stored at", lines.size)}; });
}

TEST(Cause, OfAPlainStoreWithoutAFence) {
  expect_cause(Fault::kNodeNotFenced, [] {
    return Phrases{"written back but not fenced", at("stored at", lines.size),
                   at("written back at", lines.node_write_back), at("overtaken by the store at", lines.link)};
  });
}

TEST(Cause, OfAStreamWithoutAFence) {
  expect_cause(Fault::kNodeStreamedAndNotFenced, [] { return Phrases{"not fenced", at("stored at", lines.stream)}; });
}

TEST(Cause, OfAWriteBackThatFollowsTheLink) {
  expect_cause(Fault::kNodeWrittenBackLate, [] {
    return Phrases{"in the wrong order", at("stored at", lines.size), at("written back at", lines.late_write_back),
                   at("overtaken by the store at", lines.link)};
  });
}

TEST(Cause, OfALinkWithoutAWriteBack) {
  expect_cause(Fault::kLinkNotWrittenBack, [] {
    return Phrases{"never written back", at("stored at", lines.link), "called from cause_test.cpp:"};
  });
}

TEST(Cause, OfALinkWithoutAFence) {
  expect_cause(Fault::kLinkNotFenced, [] {
    return Phrases{"not fenced", at("stored at", lines.link), at("written back at", lines.link_write_back)};
  });
}

TEST(Cause, OfAFlagThatPrecedesItsLinkInOneLine) {
  expect_cause(Fault::kFlagBeforeLink, [] {
    return Phrases{"wrong order: it persisted", at("stored at", lines.flag)};
  });
}

TEST(Cause, OfAStoreThatAnEarlierProcessLeftUnflushed) {
  expect_cause(Fault::kRecoveryWritesNothingBack, [] {
    return Phrases{at("stored at", lines.link), "before an earlier process crash"};
  });
}

TEST(Cause, IsNoStoreWhereTheAlgorithmIsWrong) {
  expect_cause(Fault::kLosesItemsByItself, [] { return Phrases{"cause: none found"}; });
}

// Locks that wait in the kernel in other ways than a mutex does.
template <bool kTimed>
struct Turnstile {
  void lock() {
    std::unique_lock lock(mutex);
    while (taken) kTimed ? void(released.wait_for(lock, std::chrono::milliseconds(1))) : released.wait(lock);
    taken = true;
  }

  void unlock() { taken = false, released.notify_one(); }

  std::mutex mutex;
  std::condition_variable released;
  bool taken = false;
};

template <class Mutex>
struct RealLock : testing::Test {};
using RealLocks = testing::Types<std::mutex, std::recursive_mutex, std::shared_mutex, std::timed_mutex,
                                 Turnstile<false>, Turnstile<true>>;
TYPED_TEST_SUITE(RealLock, RealLocks);

TYPED_TEST(RealLock, GetsAMessageAndNoVerdict) {
  fault = Fault::kNone;
  try {
    ADD_FAILURE() << check(kPair<TypeParam>, Campaign{.threads = 3}).violation;
  } catch (const std::invalid_argument& error) {
    EXPECT_NE(std::string(error.what()).find("use montage::machine::Mutex"), std::string::npos) << error.what();
  }
}

}  // namespace
}  // namespace planted
