// Loads the plug-in as PiBench does, and calls it by the slots of PiBench's table of virtual functions.
#include <dlfcn.h>
#include <gtest/gtest.h>
#include <sched.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <optional>
#include <set>
#include <stdexcept>
#include <string>
#include <string_view>

#include "support/scratch.hpp"
#include "support/threads.hpp"

namespace {

struct TreeOptions {
  std::size_t key_size = 2;
  std::size_t value_size = 3;
  std::string pool_path;
  std::size_t pool_size = std::size_t{8} << 20;
  std::size_t num_threads = 3;
};

class Index {
 public:
  Index(const char* structure, const TreeOptions& options) {
    setenv("MONTAGE_STRUCTURE", structure, 1);
    void* const library = dlopen(MONTAGE_PLUGIN, RTLD_NOW);
    if (library == nullptr) throw std::runtime_error(dlerror());
    object_ = reinterpret_cast<void* (*)(const TreeOptions&)>(dlsym(library, "create_tree"))(options);
  }
  Index(const Index&) = delete;
  Index& operator=(const Index&) = delete;
  ~Index() {
    if (exists()) call<void>(1);
  }

  bool exists() const { return object_ != nullptr; }

  std::optional<std::string> find(const char* key) const {
    std::string value(3, '?');
    return call<bool>(2, key, 2UL, value.data()) ? std::optional(value) : std::nullopt;
  }
  bool insert(const char* key, const char* value) const { return call<bool>(3, key, 2UL, value, 3UL); }
  bool update(const char* key, const char* value) const { return call<bool>(4, key, 2UL, value, 3UL); }
  bool remove(const char* key) const { return call<bool>(5, key, 2UL); }
  std::string_view scan(const char* key, int limit) const {
    char* records = nullptr;
    const auto count = static_cast<std::size_t>(call<int>(6, key, 2UL, limit, &records));
    return {records, 5 * count};
  }

 private:
  template <class Result, class... Arguments>
  Result call(int slot, Arguments... arguments) const {
    return reinterpret_cast<Result (*)(void*, Arguments...)>((*static_cast<void***>(object_))[slot])(object_,
                                                                                                     arguments...);
  }

  void* object_;
};

class PiBench : public testing::TestWithParam<const char*> {
 protected:
  support::Scratch scratch_;
  TreeOptions options_{.pool_path = scratch_.file()};
};

TEST_P(PiBench, EachCallDoesWhatItsNameSaysAndThePoolRecovers) {
  {
    const Index index(GetParam(), options_);
    EXPECT_FALSE(index.update("k1", "no!"));
    EXPECT_EQ(index.find("k1"), std::nullopt);
    EXPECT_TRUE(index.insert("k1", "one"));
    EXPECT_FALSE(index.insert("k1", "no!"));
    EXPECT_EQ(index.find("k1"), "one");
    EXPECT_TRUE(index.update("k1", "new"));
    EXPECT_TRUE(index.insert("k2", "two"));
    EXPECT_TRUE(index.remove("k2"));
    EXPECT_FALSE(index.remove("k2"));
    EXPECT_FALSE(index.update("k2", "no!"));
  }
  const Index index(GetParam(), options_);
  EXPECT_EQ(index.find("k1"), "new");
  EXPECT_EQ(index.find("k2"), std::nullopt);
}

TEST_P(PiBench, AnUpdateThatRacesWithARemovalDoesNotInsert) {
  const Index index(GetParam(), options_);
  std::atomic<int> revivals = 0;
  support::run_threads(3, [&](unsigned thread) {
    for (int round = 0; round < 10'000; ++round) {
      if (thread != 0) {
        index.update("k1", "upd");
      } else if (!index.insert("k1", "ins") || !index.remove("k1")) {
        ++revivals;
      }
    }
  });
  EXPECT_EQ(revivals, 0);
}

TEST_P(PiBench, OrderedMapsScanAndHashTablesSaySo) {
  if (std::string_view(GetParam()).ends_with("hash")) {
    EXPECT_EXIT(Index(GetParam(), options_).scan("k1", 1), testing::ExitedWithCode(1), "cannot scan");
    return;
  }
  const Index index(GetParam(), options_);
  for (const char* key : {"k4", "k1", "k3", "k5"}) index.insert(key, "...");
  const std::string_view mine = index.scan("k2", 2);
  support::run_threads(1, [&](unsigned) { EXPECT_EQ(index.scan("k5", 9), "k5..."); });
  EXPECT_EQ(mine, "k3...k4...");
  EXPECT_EQ(index.scan("k6", 9), "");
}

int cpus_of(pid_t thread) {
  cpu_set_t cpus{};
  sched_getaffinity(thread, sizeof(cpus), &cpus);
  return CPU_COUNT(&cpus);
}

// Reports how many CPUs the caller has, then each thread of the index, in a process that OpenMP pins as it does
// PiBench.
[[noreturn]] void report_cpus_under_openmp(const char* structure, const TreeOptions& options) {
  setenv("OMP_PLACES", "threads", 1);
  setenv("OMP_PROC_BIND", "true", 1);
  const auto threads = [] {
    std::set<pid_t> ids;
    for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
      ids.insert(std::stoi(task.path().filename()));
    }
    return ids;
  };
  const std::set<pid_t> earlier = threads();  // a sanitizer may have its own
  if (dlopen("libgomp.so.1", RTLD_NOW | RTLD_GLOBAL) == nullptr) std::fputs(dlerror(), stderr);
  const Index index(structure, options);
  std::fprintf(stderr, "caller %d, others", cpus_of(0));
  for (const pid_t thread : threads()) {
    if (!earlier.contains(thread)) std::fprintf(stderr, " %d", cpus_of(thread));
  }
  std::_Exit(0);
}

TEST_P(PiBench, BackgroundThreadsEscapeOpenMpsPinning) {
  EXPECT_EXIT(report_cpus_under_openmp(GetParam(), options_), testing::ExitedWithCode(0),
              "^caller 1, others( " + std::to_string(cpus_of(0)) + ")+$");
}

TEST_P(PiBench, BackgroundThreadsStayWithinTaskset) {
  const auto confine = [] {
    cpu_set_t one{};
    CPU_SET(sched_getcpu(), &one);
    sched_setaffinity(0, sizeof(one), &one);
  };
  EXPECT_EXIT((confine(), report_cpus_under_openmp(GetParam(), options_)), testing::ExitedWithCode(0),
              "^caller 1, others( 1)+$");
}

INSTANTIATE_TEST_SUITE_P(Maps, PiBench,
                         testing::Values("hash", "splithash", "buckethash", "tree", "btree", "skiplist"));

TEST_F(PiBench, NeedsNoPoolAndGivesNullForAWrongRequest) {
  EXPECT_TRUE(Index("", {}).insert("k1", "one"));
  EXPECT_FALSE(Index("trie", options_).exists());
  options_.pool_size = 1;
  EXPECT_FALSE(Index("hash", options_).exists());
  EXPECT_TRUE(std::filesystem::is_empty(scratch_.directory()));
}

}  // namespace
