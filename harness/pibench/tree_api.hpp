// The interface through which PiBench (github.com/sfu-dis/pibench) loads an index. The names and their order are its
// ABI.
#pragma once

#include <cstddef>
#include <string>

struct tree_options_t {
  std::size_t key_size = 8;
  std::size_t value_size = 8;
  std::string pool_path;
  std::size_t pool_size = 0;
  std::size_t num_threads = 1;
};

class tree_api {
 public:
  virtual ~tree_api() = default;

  virtual bool find(const char* key, std::size_t key_size, char* value_out) = 0;
  virtual bool insert(const char* key, std::size_t key_size, const char* value, std::size_t value_size) = 0;
  virtual bool update(const char* key, std::size_t key_size, const char* value, std::size_t value_size) = 0;
  virtual bool remove(const char* key, std::size_t key_size) = 0;
  // Returns the number of records, and points `records_out` at them: key, value, key, value, in ascending order.
  virtual int scan(const char* key, std::size_t key_size, int limit, char*& records_out) = 0;
};

// Null if it fails.
extern "C" [[gnu::visibility("default")]] tree_api* create_tree(const tree_options_t& options);
