// What the rest of a program may do around an open heap: close its standard streams, and fork.
#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <optional>
#include <thread>

#include <montage/montage.hpp>
#include <montage/plain_heap.hpp>

#include "library/children.hpp"
#include "library/files.hpp"
#include "support/scratch.hpp"

namespace montage {
namespace {

using std::string;
using support::start_child;
using support::status_of;

pid_t fork_without_handlers() { return static_cast<pid_t>(syscall(SYS_fork)); }

bool is_refused_to_a_child(const auto& call) {
  try {
    call();
    return false;
  } catch (const Error& error) {
    return string(error.what()).find("child of fork") != string::npos;
  }
}

// One process waits at it until another opens it.
class Gate {
 public:
  Gate() { EXPECT_EQ(pipe(ends_.data()), 0); }
  ~Gate() {
    for (const int end : ends_) close(end);
  }

  bool open() const { return write(ends_[1], "", 1) == 1; }
  bool pass() const {
    char byte = 0;
    return read(ends_[0], &byte, 1) == 1;
  }

 private:
  std::array<int, 2> ends_{};
};

class Surroundings : public testing::Test {
 protected:
  static constexpr Options kOptions{.size = std::size_t{1} << 20, .max_threads = 8};

  static auto texts(Store& store) { return store.map<string, string>("texts"); }

  std::optional<string> stored(const string& key) const {
    Store store(path_);
    return texts(store).get(key);
  }

  template <class Runtime>
  void expect_a_child_to_leave_it_alone(const auto&... arguments) {
    const string path = scratch_.file(typeid(Runtime).name());
    std::optional<Runtime> runtime(std::in_place, path, arguments...);
    if constexpr (std::is_same_v<Runtime, detail::PlainHeap>) runtime->heap().finish_recovery();
    const string before = support::read_file(path);
    EXPECT_EQ(status_of(start_child([&] { return runtime.reset(), true; })), 0) << path;
    EXPECT_TRUE(support::read_file(path) == before) << path;
    EXPECT_THROW(inspect(path), BadHeap) << "the lock is gone from " << path;
  }

  support::Scratch scratch_;
  string path_ = scratch_.file();
};

TEST_F(Surroundings, NoFileEverTakesAClosedStandardDescriptor) {
  for (unsigned closed = 1; closed < 8; ++closed) {
    const auto for_each_closed = [&](const auto& use) {
      for (int descriptor = 0; descriptor < 3; ++descriptor) {
        if ((closed >> descriptor & 1) != 0) use(descriptor);
      }
    };
    const auto body = [&] {
      for_each_closed(close);
      const std::jthread chatter([&](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
          // Not `write`, in which ThreadSanitizer would report the race that this test is about.
          for_each_closed([](int descriptor) { syscall(SYS_write, descriptor, "chatter", 7) < 0 ? void() : _exit(3); });
        }
      });
      bool still_closed = true;
      for (std::size_t round = 1; round <= 4; ++round) {
        Store store(path_, {.size = round * kOptions.size});
        const Store temporary(scratch_.directory(), {.size = kOptions.size, .temporary = true});
        texts(store).put("closed", std::to_string(closed));
        for_each_closed([&](int descriptor) { still_closed &= fcntl(descriptor, F_GETFD) < 0; });
      }
      return still_closed && inspect(path_).closed && salvage(path_, path_ + std::to_string(closed)).empty();
    };
    ASSERT_EQ(status_of(start_child(body)), 0) << closed;
    EXPECT_EQ(stored("closed"), std::to_string(closed));
  }
}

TEST_F(Surroundings, AChildKeepsNoLockOnceItsParentHasClosedTheHeap) {
  for (const auto make : {+[] { return fork(); }, fork_without_handlers}) {
    std::optional<Store> store(std::in_place, path_, Options{.size = kOptions.size, .epoch_length = {}});
    const Gate gate;
    const pid_t child = start_child([&] { return gate.pass(); }, make);
    store.reset();
    EXPECT_NO_THROW(Store{path_});
    gate.open();
    EXPECT_EQ(status_of(child), 0);
  }
}

TEST_F(Surroundings, AChildKeepsNoLockOnceItsParentHasCrashed) {
  const Gate started;
  const Gate may_end;
  const auto parent = [&]() -> bool {
    Store store(path_, kOptions);
    texts(store).put("key", "synced");
    store.sync();
    start_child([&] { return started.open() && may_end.pass(); });
    _exit(0);
  };
  ASSERT_EQ(status_of(start_child(parent)), 0);
  ASSERT_TRUE(started.pass());
  EXPECT_NO_THROW(EXPECT_EQ(stored("key"), "synced"));
  may_end.open();
}

TEST_F(Surroundings, AChildThatDestroysItsCopyChangesNothing) {
  expect_a_child_to_leave_it_alone<Store>(kOptions);
  expect_a_child_to_leave_it_alone<NbMontage>(kOptions);
  expect_a_child_to_leave_it_alone<Montage>(kOptions);
  expect_a_child_to_leave_it_alone<detail::PlainHeap>("test", kOptions);
}

TEST_F(Surroundings, AChildThatUsesItsCopyIsRefusedAndChangesNothing) {
  std::optional<Store> store(std::in_place, path_, Options{.size = kOptions.size, .epoch_length = {}});
  const auto map = texts(*store);
  const auto queue = store->queue<int>("queue");
  map.put("key", "old");
  map.put("key", "unsynced");
  const string before = support::read_file(path_);
  const auto use_it = [&] {
    const bool refused =
        is_refused_to_a_child([&] { map.put("key", "child's"); }) &&
        is_refused_to_a_child([&] { map.remove("key"); }) && is_refused_to_a_child([&] { map.get("key"); }) &&
        is_refused_to_a_child([&] { queue.push(1); }) && is_refused_to_a_child([&] { store->queue<int>("new"); }) &&
        is_refused_to_a_child([&] { store->runtime().recover<int>(); }) &&
        is_refused_to_a_child([&] { store->sync(); });
    store.reset();
    return refused;
  };
  EXPECT_EQ(status_of(start_child(use_it)), 0);
  EXPECT_EQ(status_of(start_child([&] { return store.reset(), true; }, fork_without_handlers)), 0);
  EXPECT_TRUE(support::read_file(path_) == before);
}

TEST_F(Surroundings, AChildsStalePointerReachesNoHeap) {
  Store store(path_, {.size = kOptions.size, .epoch_length = {}});
  texts(store).put("key", "value");
  const char* stale = nullptr;
  texts(store).read("key", [&](std::string_view value) { stale = value.data(); });
  const auto scribble = [&] {
    const rlimit no_core{};
    setrlimit(RLIMIT_CORE, &no_core);
    static_cast<void>(std::signal(SIGSEGV, SIG_DFL));
    const Store own(scratch_.file("child's"), kOptions);
    *const_cast<volatile char*>(stale) = 'X';
    return true;
  };
  const int status = status_of(start_child(scribble));
  EXPECT_TRUE(WIFSIGNALED(status) && WTERMSIG(status) == SIGSEGV) << status;
  EXPECT_EQ(texts(store).get("key"), "value");
}

TEST_F(Surroundings, AChildCanOpenTheHeapAfterItsParent) {
  const Options options{.size = kOptions.size, .epoch_length = {}};
  std::optional<Store> store(std::in_place, path_, options);
  texts(*store).put("key", "parent's");
  const Gate gate;
  const pid_t child = start_child([&] {
    if (!gate.pass()) return false;
    *store = Store(path_, options);
    texts(*store).put("key", *texts(*store).get("key") + " and child's");
    store.reset();
    return true;
  });
  store.reset();
  gate.open();
  EXPECT_EQ(status_of(child), 0);
  EXPECT_EQ(stored("key"), "parent's and child's");
}

}  // namespace
}  // namespace montage
