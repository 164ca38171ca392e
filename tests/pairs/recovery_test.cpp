#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <random>
#include <set>
#include <string>
#include <thread>

#include "pairs/pair_test.hpp"

namespace harness {
namespace {

// A child process adds item n and takes item n - kWindow, for n = 0, 1, ..., until it is killed.
class Killed : public PairTest {
 protected:
  static constexpr std::uint64_t kWindow = 40;

  static std::string value_for(std::uint64_t number) {
    return std::to_string(number) + std::string(number % 7 * 150, '.');
  }

  [[noreturn]] void work(std::uint64_t next, std::uint64_t oldest, std::atomic<std::uint64_t>& synced) {
    try {
      open();
      for (std::string found;; ++next) {
        add(next, value_for(next));
        while (oldest + kWindow <= next) take(oldest++, found);
        if (next % 16 != 0) continue;
        subject_->sync();
        synced = next + 1;
      }
    } catch (const std::exception& failure) {
      std::fprintf(stderr, "%s\n", failure.what());
      _exit(1);
    }
  }
};

TEST_P(Killed, EverythingSyncedIsFoundAgain) {
  void* page = mmap(nullptr, sizeof(std::uint64_t), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  auto& synced = *new (page) std::atomic<std::uint64_t>(0);
  std::mt19937 random(1);
  std::uint64_t next = 0;
  std::uint64_t oldest = 0;
  for (int round = 0; round < 4; ++round) {
    const pid_t child = fork();
    if (child == 0) work(next, oldest, synced);
    int status = 0;
    for (const std::uint64_t enough = next + 1 + random() % 300; synced < enough; std::this_thread::yield()) {
      ASSERT_EQ(waitpid(child, &status, WNOHANG), 0) << "the child ended by itself";
    }
    std::this_thread::sleep_for(std::chrono::microseconds(random() % 500));
    kill(child, SIGKILL);
    waitpid(child, &status, 0);
    ASSERT_TRUE(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);

    open();
    std::set<std::uint64_t> numbers;
    for (const auto& [key, value] : contents()) {
      const std::uint64_t number = std::stoull(value);
      ASSERT_EQ(value, value_for(number));
      ASSERT_EQ(key, is_queue() ? "" : key_for(number));
      ASSERT_TRUE(numbers.insert(number).second);
    }
    ASSERT_FALSE(numbers.empty());
    oldest = *numbers.begin();
    next = *numbers.rbegin() + 1;
    ASSERT_GE(next, synced);
    ASSERT_EQ(numbers.size(), next - oldest);
    ASSERT_GE(numbers.size(), std::min(next, kWindow));
    ASSERT_LE(numbers.size(), kWindow + 2);
    subject_.reset();
  }
  munmap(page, sizeof(std::uint64_t));
}

INSTANTIATE_TEST_SUITE_P(, Killed, PairTest::where([](const Traits& traits) {
                           return traits.guarantee != Guarantee::kNone && traits.shape != Shape::kStack;
                         }),
                         PairTest::name_of);

}  // namespace
}  // namespace harness
