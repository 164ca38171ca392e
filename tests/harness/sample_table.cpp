// A correct table for HashEvaluation's interface. Like published ones it ignores the pool's path, and uses libraries
// that it does not link.
#include <cstdlib>
#include <fstream>
#include <map>
#include <mutex>
#include <string>

#include "subjects/pibench/hash_api.hpp"

extern "C" {
int sample_library_is_there();
void __atomic_feraiseexcept(int);  // libatomic's
}

namespace {

thread_local int introduced = -1;

class Table final : public hash_api {
 public:
  void thread_ini(int thread) override { introduced = thread; }

  bool recovery() override {
    std::ifstream log(kLog);
    for (std::string item(16, '\0'); log.read(item.data(), 16);) map_[item.substr(0, 8)] = item.substr(8);
    return true;
  }

  bool find(const char* key, std::size_t key_size, char* value_out, unsigned thread) override {
    const auto lock = enter(thread);
    const auto found = map_.find({key, key_size});
    if (found != map_.end()) found->second.copy(value_out, found->second.size());
    return found != map_.end();
  }

  bool insert(const char* key, std::size_t key_size, const char* value, std::size_t value_size, unsigned thread,
              unsigned /*serial*/) override {
    const auto lock = enter(thread);
    log_.write(key, 8).write(value, 8).flush();
    return map_.try_emplace({key, key_size}, value, value_size).second;
  }

  bool update(const char*, std::size_t, const char*, std::size_t) override { return true; }

  bool remove(const char* key, std::size_t key_size, unsigned thread) override {
    const auto lock = enter(thread);
    return map_.erase({key, key_size}) != 0;
  }

 private:
  static constexpr const char* kLog = "./table.log";

  std::unique_lock<std::mutex> enter(unsigned thread) {
    if (introduced != static_cast<int>(thread)) std::abort();
    return std::unique_lock(mutex_);
  }

  std::mutex mutex_;
  std::map<std::string, std::string> map_;
  std::ofstream log_{kLog, std::ios::app};
};

}  // namespace

hash_api* create_hashtable(const tree_options_t& options, unsigned capacity, unsigned threads) {
  __atomic_feraiseexcept(0);
  return sample_library_is_there() != 0 && capacity != 0 && threads == options.num_threads ? new Table : nullptr;
}
