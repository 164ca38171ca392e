// The interface through which HashEvaluation (github.com/HNUSystemsLab/HashEvaluation) loads a hash table. The order of
// the virtual functions is its ABI, and its options are laid out as PiBench's.
#pragma once

#include <cstddef>
#include <string>

#include "pibench/tree_api.hpp"

class hash_api {
 public:
  struct Utilization {
    float load_factor;
    float of_space;
  };

  virtual void thread_ini(int /*thread*/) {}
  virtual void forsoft() {}
  virtual std::string hash_name() { return {}; }
  virtual ~hash_api() = default;
  virtual Utilization utilization() { return {}; }
  virtual bool recovery() { return false; }
  virtual void vmem_print_api() {}
  virtual bool find(const char* key, std::size_t key_size, char* value_out, unsigned thread) = 0;
  virtual bool insert(const char* key, std::size_t key_size, const char* value, std::size_t value_size, unsigned thread,
                      unsigned serial) = 0;
  virtual bool insertResize(const char*, std::size_t, const char*, std::size_t, unsigned, unsigned) { return false; }
  virtual bool update(const char* key, std::size_t key_size, const char* value, std::size_t value_size) = 0;
  virtual bool remove(const char* key, std::size_t key_size, unsigned thread) = 0;
  // Its scans come next, and are never called.
};

extern "C" [[gnu::visibility("default")]] hash_api* create_hashtable(const tree_options_t& options, unsigned capacity,
                                                                     unsigned threads);
