#include "subjects/pibench/hash_table.hpp"

#include <algorithm>
#include <filesystem>
#include <limits>
#include <stdexcept>
#include <utility>

#include "subjects/pibench/openmp.hpp"

namespace harness::pibench {
namespace {

class HashTable final : public tree_api {
 public:
  explicit HashTable(std::unique_ptr<hash_api> table) : table_(std::move(table)) {}

  bool find(const char* key, std::size_t key_size, char* value_out) override {
    return table_->find(key, key_size, value_out, thread());
  }

  bool insert(const char* key, std::size_t key_size, const char* value, std::size_t value_size) override {
    return table_->insert(key, key_size, value, value_size, thread(), 0);
  }

  bool update(const char* key, std::size_t key_size, const char* value, std::size_t value_size) override {
    thread();
    return table_->update(key, key_size, value, value_size);
  }

  bool remove(const char* key, std::size_t key_size) override { return table_->remove(key, key_size, thread()); }

  int scan(const char* /*key*/, std::size_t /*key_size*/, int /*limit*/, char*& /*records_out*/) override {
    throw std::logic_error("a hash table has no order");
  }

 private:
  // Introduces the calling thread to the table, the first time.
  unsigned thread() {
    thread_local const HashTable* known_to = nullptr;
    const int number = this_worker.number;
    if (std::exchange(known_to, this) != this) table_->thread_ini(number);
    return static_cast<unsigned>(number);
  }

  std::unique_ptr<hash_api> table_;
};

}  // namespace

std::unique_ptr<tree_api> open_hash_table(decltype(&create_hashtable) create, const tree_options_t& options,
                                          std::size_t capacity) {
  namespace files = std::filesystem;
  const files::path folder = files::path(options.pool_path).parent_path();
  files::current_path(folder);
  const bool existed = std::any_of(files::recursive_directory_iterator(folder), {},
                                   [](const files::directory_entry& entry) { return entry.is_regular_file(); });
  capacity = std::min<std::size_t>(capacity, std::numeric_limits<int>::max());
  std::unique_ptr<hash_api> table(
      create(options, static_cast<unsigned>(capacity), static_cast<unsigned>(options.num_threads)));
  if (!table) return nullptr;
  if (existed) table->recovery();  // whose result means something else in each table
  return std::make_unique<HashTable>(std::move(table));
}

}  // namespace harness::pibench
