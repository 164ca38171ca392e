// A PiBench plug-in on std::map. The variable QUIRK names the way in which it differs from a plain and correct one.
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <map>
#include <mutex>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "pibench/tree_api.hpp"

// Like published ones, it counts on PiBench to link OpenMP.
extern "C" {
int omp_get_thread_num();
int omp_get_num_threads();
void GOMP_parallel(void (*region)(void*), void* data, unsigned threads, unsigned flags);
}

namespace {

const std::string kQuirk = std::getenv("QUIRK") == nullptr ? "" : std::getenv("QUIRK");

// For a quirk such as "abort in find".
void mishap_in(const std::string& place) {
  if (!kQuirk.ends_with(" in " + place)) return;
  const std::string mishap = kQuirk.substr(0, kQuirk.find(' '));
  if (mishap == "segv") std::raise(SIGSEGV);
  if (mishap == "abort") std::abort();
  if (mishap == "thread") std::thread([] { std::raise(SIGSEGV); }).join();
  if (mishap == "exit") std::_Exit(0);
  if (mishap == "throw") throw std::invalid_argument("no more room");
  if (mishap == "int") throw 7;
  if (mishap == "illegal") std::raise(SIGILL);
  if (mishap == "hang") pause();
}

void chatter() {
  if (kQuirk != "chatty") return;
  std::printf("printf,");
  std::cout << "cout\n";
  [[maybe_unused]] const auto written = write(STDOUT_FILENO, "write\n", 6);
}

struct Lifetime {
  Lifetime() {
    chatter();
    mishap_in("load");
  }
  ~Lifetime() {
    chatter();
    mishap_in("unload");
  }
} const kLifetime;

// Like most published ones, "integers" reads a key as a native integer and keeps zero for itself.
struct KeyOrder {
  bool operator()(const std::string& left, const std::string& right) const {
    return kQuirk == "integers" ? integer(left) < integer(right) : left < right;
  }

  static std::uint64_t integer(const std::string& key) {
    std::uint64_t number = 0;
    key.copy(reinterpret_cast<char*>(&number), sizeof number);
    if (number == 0) std::abort();
    return number;
  }
};

// A parallel region of its own must see its own team.
void try_own_team() {
  std::atomic<int> sum = 0;
  GOMP_parallel(
      [](void* data) { *static_cast<std::atomic<int>*>(data) += omp_get_thread_num() * omp_get_num_threads(); }, &sum,
      3, 0);
  if (sum != (0 + 1 + 2) * 3) std::abort();
}

class Sample final : public tree_api {
 public:
  explicit Sample(const tree_options_t& options)
      : most_threads_(options.num_threads + 1), holders_(options.num_threads) {
    if (kQuirk == "own team") try_own_team();
    if (kQuirk == "pmdk" && std::getenv("PMEM_IS_PMEM_FORCE") == nullptr) std::abort();
    if (kQuirk.starts_with("recovers")) {
      recover(options);
    } else if (kQuirk == "directory" ? !std::filesystem::is_directory(options.pool_path)
                                     : std::filesystem::exists(options.pool_path)) {
      std::abort();
    }
    if (options.pool_size == 0) std::abort();
    std::ofstream(options.pool_path) << "pool";
    std::ofstream(options.pool_path + ".log") << "log";
    if (const char* const file = std::getenv("INSERTED_KEYS")) inserted_keys_.open(file);
  }

  ~Sample() override {
    if (killed_only_) std::abort();
    chatter();
    mishap_in("destructor");
  }

  bool find(const char* key, std::size_t key_size, char* value_out) override {
    const auto lock = enter("find");
    const auto found = map_.find({key, key_size});
    if (found != map_.end() && kQuirk != "no copy") found->second.copy(value_out, found->second.size());
    return found != map_.end();
  }

  bool insert(const char* key, std::size_t key_size, const char* value, std::size_t value_size) override {
    const auto lock = enter("insert");
    const auto [item, added] = map_.try_emplace({key, key_size}, value, value_size);
    if (added && now_and_then("loses")) map_.erase(item);
    if (added && kQuirk == "garbles") item->second[value_size / 2] ^= 1;
    if (added && kQuirk == "addresses") std::memcpy(item->second.data(), &value, sizeof value);
    inserted_keys_.write(key, static_cast<std::streamsize>(key_size));
    if (journal_.is_open() && !now_and_then("recovers most")) journal_ << item->first << item->second << std::flush;
    return added || kQuirk == "inserts succeed";
  }

  bool update(const char* key, std::size_t key_size, const char* value, std::size_t value_size) override {
    const auto lock = enter("update");
    const auto found = map_.find({key, key_size});
    if (found == map_.end() && kQuirk == "update inserts") map_.try_emplace({key, key_size}, value, value_size);
    if (found == map_.end() || kQuirk == "no update") return false;
    if (kQuirk != "stale") found->second.assign(value, value_size);
    return true;
  }

  bool remove(const char* key, std::size_t key_size) override {
    const auto lock = enter("remove");
    const auto found = map_.find({key, key_size});
    if (found == map_.end()) return kQuirk == "removes succeed";
    if (!now_and_then("resurrects")) map_.erase(found);
    return true;
  }

  int scan(const char* key, std::size_t key_size, int limit, char*& records_out) override {
    const auto lock = enter("scan");
    if (kQuirk == "empty scans") return limit;
    thread_local std::string records;
    records.clear();
    int count = 0;
    for (auto item = map_.lower_bound({key, key_size}); item != map_.end() && count < limit; ++item) {
      if (kQuirk == "scans skip" && item == map_.begin()) continue;
      records += item->first + item->second;
      ++count;
    }
    if (kQuirk != "no scan pointer") records_out = records.data();
    return count;
  }

 private:
  void recover(const tree_options_t& options) {
    const std::string path = options.pool_path + ".journal";
    std::ifstream earlier(path);
    if (earlier && kQuirk == "recovers never") pause();
    for (std::string item(options.key_size + options.value_size, '\0'); earlier.read(item.data(), std::ssize(item));) {
      map_[item.substr(0, options.key_size)] = item.substr(options.key_size);
    }
    journal_.open(path, std::ios::app);
    killed_only_ = !earlier.is_open();
  }

  // Published ones number their threads, and have room for PiBench's workers and its main thread.
  std::unique_lock<std::mutex> enter(const std::string& function) {
    thread_local const std::size_t thread = threads_++;
    if (thread >= most_threads_) std::abort();
    // A worker's number is its own, and the main thread is a team of one.
    thread_local const bool is_first = omp_get_num_threads() == 1 || ++holders_.at(omp_get_thread_num()) == 1;
    const bool is_main = getpid() == syscall(SYS_gettid);
    if (!is_main && omp_get_num_threads() != std::ssize(holders_)) std::abort();
    if (!is_first || omp_get_thread_num() >= omp_get_num_threads()) std::abort();
    mishap_in(function);
    return std::unique_lock(mutex_);
  }

  bool now_and_then(const std::string& quirk) { return kQuirk == quirk && ++chances_ == 40; }

  std::size_t most_threads_;
  std::vector<std::atomic<int>> holders_;  // of each OpenMP number
  std::atomic<std::size_t> threads_ = 0;
  std::mutex mutex_;
  std::map<std::string, std::string, KeyOrder> map_;
  int chances_ = 0;
  std::ofstream inserted_keys_;
  std::ofstream journal_;
  bool killed_only_ = false;  // the pool is to be recovered, so it must not be closed
};

}  // namespace

tree_api* create_tree(const tree_options_t& options) {
  chatter();
  auto* const sample = kQuirk == "null" ? nullptr : new Sample(options);
  mishap_in("create_tree");
  return sample;
}
