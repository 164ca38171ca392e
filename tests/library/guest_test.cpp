// The library in a process that is not its own: signals, plug-ins, a bare root, odd file systems and limits.
#include <dlfcn.h>
#include <fcntl.h>
#include <grp.h>
#include <gtest/gtest.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>

#include <array>
#include <atomic>
#include <csignal>
#include <filesystem>
#include <optional>
#include <thread>

#include <montage/blocking_montage.hpp>
#include <montage/montage.hpp>
#include <montage/threads/background_thread.hpp>
#include <montage/threads/parallel.hpp>

#include "library/children.hpp"
#include "library/files.hpp"
#include "support/scratch.hpp"

namespace montage {
namespace {

using std::string;

constexpr Options kOptions{.size = std::size_t{1} << 20, .max_threads = 4};
constexpr int kNotAllowed = 77;  // a child's status

auto items(Store& store) { return store.map<int, int>("items"); }

bool makes_grows_and_salvages(const string& path) {
  Store(path, kOptions).map<int, int>("items").put(1, 2);
  Store(path, {.size = 2 * kOptions.size}).compact();
  return inspect(path).closed && salvage(path, path + ".new").empty() &&
         Store(path + ".new").map<int, int>("items").get(1) == 2;
}

string complaint_of(const auto& call) {
  try {
    call();
    return {};
  } catch (const Error& error) {
    return error.what();
  }
}

// From now on this process's system call fails, if its third argument has all these flags.
void refuse(unsigned call, unsigned error, unsigned flags = 0) {
  std::array<sock_filter, 7> steps{
      {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 4),
       BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, args[2])), BPF_STMT(BPF_ALU | BPF_AND | BPF_K, flags),
       BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, flags, 0, 1), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
       BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)}};
  const sock_fprog filter{steps.size(), steps.data()};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0) {
    _exit(kNotAllowed);
  }
}

class Guest : public testing::Test {
 protected:
  static void expect_in_a_child(const auto& body) {
    const int status = support::status_of(support::start_child(body));
    if (WIFEXITED(status) && WEXITSTATUS(status) == kNotAllowed) GTEST_SKIP() << "this system does not allow that";
    EXPECT_EQ(status, 0);
  }

  long files() const { return std::distance(std::filesystem::directory_iterator(scratch_.directory()), {}); }

  support::Scratch scratch_;
  string path_ = scratch_.file();
};

bool is_blocked(int number) {
  sigset_t mask;
  pthread_sigmask(SIG_BLOCK, nullptr, &mask);
  return sigismember(&mask, number) == 1;
}

TEST_F(Guest, LeavesABlockedSignalToTheProgram) {
  expect_in_a_child([&] {
    Store store(path_, kOptions);
    Montage blocking(scratch_.file("blocking"), kOptions);
    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &stop, nullptr);
    kill(getpid(), SIGTERM);
    Montage::Operation(blocking).pnew<int>(1);
    blocking.sync();  // its background thread has run since
    int number = 0;
    return sigwait(&stop, &number) == 0;
  });
}

TEST_F(Guest, BlocksSignalsOnlyInItsOwnThreadsAndNeverThoseOfFaults) {
  detail::in_parallel(2, 2, [](unsigned part, std::size_t, std::size_t) {
    for (const int sent : {SIGINT, SIGTERM, SIGALRM, SIGCHLD, SIGRTMIN}) EXPECT_EQ(is_blocked(sent), part != 0);
    for (const int fault : {SIGSEGV, SIGBUS}) EXPECT_FALSE(is_blocked(fault));
  });
}

TEST_F(Guest, WorksUnderAQuickTimer) {
  expect_in_a_child([&] {
    struct sigaction without_restart {};
    without_restart.sa_handler = [](int) {};
    sigaction(SIGUSR1, &without_restart, nullptr);
    sigevent event{};
    event.sigev_notify = SIGEV_SIGNAL;
    event.sigev_signo = SIGUSR1;
    timer_t timer{};
    const itimerspec often{{0, 200'000}, {0, 200'000}};
    if (timer_create(CLOCK_MONOTONIC, &event, &timer) != 0 || timer_settime(timer, 0, &often, nullptr) != 0)
      return false;
    refuse(SYS_ftruncate, EPERM);  // no huge pages, so reserving is slow
    Store(scratch_.file("large"), {.size = 32 << 20}).sync();
    return makes_grows_and_salvages(path_);
  });
}

class Plugin {
 public:
  Plugin() : handle_(dlopen(MONTAGE_PLUGIN, RTLD_NOW)) {
    if (handle_ == nullptr) throw std::runtime_error(dlerror());
  }
  Plugin(const Plugin&) = delete;
  Plugin& operator=(const Plugin&) = delete;
  ~Plugin() { dlclose(handle_); }

  template <class... Arguments>
  void call(const char* name, Arguments&... arguments) const {
    reinterpret_cast<void (*)(Arguments&...)>(dlsym(handle_, name))(arguments...);
  }

 private:
  void* handle_;
};

pthread_key_t next_thread_key() {
  pthread_key_t key{};
  pthread_key_create(&key, nullptr);
  pthread_key_delete(key);
  return key;
}

TEST_F(Guest, LeavesNothingRegisteredOnceItIsUnloaded) {
  Plugin().call("plugin_count_visit", path_);
  const pthread_key_t key = next_thread_key();
  for (int round = 0; round < 3; ++round) std::thread([&] { Plugin().call("plugin_count_visit", path_); }).join();
  ASSERT_EQ(dlopen(MONTAGE_PLUGIN, RTLD_NOW | RTLD_NOLOAD), nullptr);
  EXPECT_EQ(next_thread_key(), key);
  expect_in_a_child([] { return true; });  // no handler of `fork` is left
  EXPECT_EQ((Store(path_).map<int, int>("visits").get(0)), 4);
}

TEST_F(Guest, KnowsAThreadInBothCopiesAndOutlastsThePlugin) {
  {
    Store store(path_, {.size = kOptions.size, .max_threads = 2});  // one slot for the program
    items(store).put(1, 1);
    std::thread([&] {
      EXPECT_TRUE(items(store).read(1, [&](int) { Plugin().call("plugin_store_payload", store.runtime()); }));
    }).join();
    items(store).put(1, 2);
  }
  EXPECT_EQ(Store(path_).runtime().recover<long>().size(), 1U);
}

TEST_F(Guest, CanBeClosedByTheOtherCopy) {
  Store store(path_, kOptions);
  items(store).put(1, 2);
  Plugin().call("plugin_close", store);
  expect_in_a_child([&] { return Store(path_).map<int, int>("items").get(1) == 2; });
}

TEST_F(Guest, NeedsNeitherProcNorSysAndThenPromisesLess) {
  const support::Scratch disk("/var/tmp");
  expect_in_a_child([&] {
    if ((geteuid() != 0 && unshare(CLONE_NEWUSER) != 0) || chroot(disk.directory().c_str()) != 0) _exit(kNotAllowed);
    Store("/", {.size = kOptions.size, .temporary = true}).sync();
    return makes_grows_and_salvages("/heap") && Store("/heap").survives() == Survives::kProcessCrash;
  });
}

TEST_F(Guest, NeedsNoHardLinksNoNamelessFilesAndNoExclusiveRename) {
  for (unsigned lacks = 1; lacks < 8; ++lacks) {
    SCOPED_TRACE(lacks);
    const string path = path_ + std::to_string(lacks);
    expect_in_a_child([&] {
      if ((lacks & 1) != 0) refuse(SYS_linkat, EPERM), refuse(SYS_link, EPERM);
      if ((lacks & 2) != 0) refuse(SYS_openat, EOPNOTSUPP, O_TMPFILE);
      if ((lacks & 4) != 0) refuse(SYS_renameat2, EINVAL);
      Store(scratch_.directory(), {.size = kOptions.size, .temporary = true}).sync();
      machine::HeapFile second(path, machine::HeapFile::Mode::kCreate, 4096);
      return makes_grows_and_salvages(path) && complaint_of([&] { second.publish(); }).find("exists") != string::npos &&
             inspect(path).structures.size() == 1;
    });
    if (IsSkipped()) return;
    EXPECT_EQ(files(), 2 * lacks);
  }
}

TEST_F(Guest, NamesTheLimitOnThreadsAndLeavesNoFile) {
  expect_in_a_child([&] {
    refuse(435, EAGAIN);  // clone3
    refuse(SYS_clone, EAGAIN);
    for (const string& complaint :
         {complaint_of([&] { Store(path_, kOptions); }), complaint_of([&] { Montage(path_, kOptions); }),
          complaint_of(
              [&] { NbMontage(path_, {.size = kOptions.size, .epoch_length = {}, .recovery_threads = 2}); })}) {
      if (complaint.find("limit on threads") == string::npos || files() != 0) return false;
    }
    return Store(path_, {.size = kOptions.size, .epoch_length = {}}).map<int, int>("needs no thread").put(1, 1);
  });
}

TEST_F(Guest, NamesTheLimitOnDescriptorsAndLeavesNoFile) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "UBSan needs free descriptors to check a virtual call";
#endif
  expect_in_a_child([&] {
    const rlimit few{32, 32};
    std::vector<int> hoard;
    Store(scratch_.file("source"), kOptions).sync();
    setrlimit(RLIMIT_NOFILE, &few);
    for (int descriptor = 0; (descriptor = open("/", O_PATH)) >= 0;) hoard.push_back(descriptor);
    for (const bool salvages : {false, true}) {
      const auto make = [&] { salvages ? void(salvage(path_, path_ + ".new")) : Store(path_, kOptions).sync(); };
      for (string complaint; !(complaint = complaint_of(make)).empty(); hoard.pop_back()) {
        if (complaint.find("limit on descriptors") == string::npos) return false;
        close(hoard.back());
      }
    }
    return true;
  });
  EXPECT_TRUE(IsSkipped() || files() == 3);
}

TEST_F(Guest, SleepsThroughTheLongestEpoch) {
  std::atomic<int> advances = 0;
  for (const auto length :
       {std::chrono::nanoseconds::max(), std::chrono::nanoseconds::max() - std::chrono::seconds(1)}) {
    const detail::BackgroundThread advancer(length, [&] { ++advances; });
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
  EXPECT_EQ(advances, 0);
  EXPECT_THROW(Store(path_, {.fence_delay = std::chrono::nanoseconds::max()}), Error);
}

struct stat status_at(const string& path) {
  struct stat status {};
  EXPECT_EQ(stat(path.c_str(), &status), 0);
  return status;
}

TEST_F(Guest, SalvagesIntoAFileWithTheSameModeAndOwner) {
  Store(path_, kOptions).sync();
  const bool is_given_away = chown(path_.c_str(), 1234, 5678) == 0;
  for (const mode_t mode : {0660, 0644, 0400}) {
    const string copy = path_ + std::to_string(mode);
    chmod(path_.c_str(), mode);
    salvage(path_, copy);
    EXPECT_EQ(status_at(copy).st_mode & 07777, mode);
    EXPECT_EQ(status_at(copy).st_uid, is_given_away ? 1234 : geteuid());
    EXPECT_EQ(status_at(copy).st_gid, status_at(path_).st_gid);
  }
}

TEST_F(Guest, SalvagesIntoAFileWithTheSameAccessList) {
  constexpr const char* kName = "system.posix_acl_access";
  // The version, then rights << 16 | kind and an id for the owner, user 1234, the group, the mask and others.
  const std::array<std::uint32_t, 11> list{2, 0x60001, ~0U, 0x60002, 1234, 4, ~0U, 0x60010, ~0U, 0x20, ~0U};
  Store(path_, kOptions).sync();
  if (setxattr(path_.c_str(), kName, &list, sizeof list, 0) != 0) GTEST_SKIP() << "this tmpfs has no access lists";
  salvage(path_, path_ + ".new");
  std::array<std::uint32_t, 11> copied{};
  getxattr((path_ + ".new").c_str(), kName, &copied, sizeof copied);
  EXPECT_EQ(copied, list);
}

TEST_F(Guest, SalvagesForAStrangerWithoutFavouringTheirGroup) {
  Store(path_, kOptions).sync();
  chmod(path_.c_str(), 0664);
  chmod(scratch_.directory().c_str(), 0777);
  expect_in_a_child([&] {
    if (setgroups(0, nullptr) != 0 || setgid(5678) != 0 || setuid(1234) != 0) _exit(kNotAllowed);
    return salvage(path_, path_ + ".new").empty() && (status_at(path_ + ".new").st_mode & 07777) == 0644;
  });
}

TEST_F(Guest, PromisesNoMoreThanAProcessCrashWhereThePowerTakesTheData) {
  const support::Scratch disk("/var/tmp");
  EXPECT_EQ(Store(disk.directory(), {.size = kOptions.size, .temporary = true}).survives(), Survives::kProcessCrash);
  // An overlay looks like a disk whatever takes its writes, and a volatile one ignores forcing.
  for (const bool is_volatile : {false, true}) {
    expect_in_a_child([&] {
      std::filesystem::current_path(is_volatile ? disk.directory() : scratch_.directory());
      for (const char* name : {"lower", "upper", "work", "merged"}) std::filesystem::create_directory(name);
      const string layers = string("lowerdir=lower,upperdir=upper,workdir=work") + (is_volatile ? ",volatile" : "");
      if (unshare(CLONE_NEWNS) != 0 || mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) != 0 ||
          mount("overlay", "merged", "overlay", 0, layers.c_str()) != 0) {
        _exit(kNotAllowed);
      }
      return Store("merged/heap", kOptions).survives() == Survives::kProcessCrash;
    });
  }
}

}  // namespace
}  // namespace montage
