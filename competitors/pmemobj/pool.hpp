#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <competitors/library_file.hpp>
#include <montage/machine/machine.hpp>
#include <montage/options.hpp>
#include <montage/threads/per_thread.hpp>

struct pmemobjpool;
struct pmemoid;

namespace competitors::pmemobj {

// An open pool of libpmemobj, with a Flusher for each thread's PmemDetour. It keeps the size that it was made with.
class Pool {
 public:
  const montage::Options& options() const { return options_; }
  std::byte* base() const { return reinterpret_cast<std::byte*>(pool_.get()); }
  std::string path() const { return file_.path(); }

  montage::machine::FlushCounts flush_counts() const;
  std::size_t used_bytes() const;
  // Only while no other thread is using the pool.
  std::vector<const void*> allocated_blocks() const;

 protected:
  using ThreadId = montage::detail::ThreadId;

  // Of an object in one of the library's own allocation classes.
  static constexpr std::size_t kObjectHeader = 16;

  // A new pool has no name until `publish`.
  Pool(const std::string& path, std::string_view layout, const montage::Options& options);
  void publish() { file_.publish(); }

  pmemobjpool* handle() const { return pool_.get(); }
  std::size_t size() const { return file_.size(); }
  pmemoid name_of(const void* block) const;
  montage::machine::Flusher& flusher(ThreadId thread) { return locals_[thread].flusher; }

  // Adds to `used_bytes`, or takes from it by wrapping around.
  void count(ThreadId thread, std::size_t bytes) {
    std::atomic<std::size_t>& used = locals_[thread].used;
    used.store(used.load(std::memory_order_relaxed) + bytes, std::memory_order_relaxed);
  }

  // Streaming fills a block's last line to its end.
  static void require_line_end(std::size_t offset);
  [[noreturn]] void throw_full(std::size_t bytes) const;

 private:
  struct Local {
    Local(montage::machine::Medium medium, const montage::Options& options) : flusher(medium, options) {}

    montage::machine::Flusher flusher;
    std::atomic<std::size_t> used = 0;
  };

  struct Close {
    void operator()(pmemobjpool* pool) const;
  };

  pmemobjpool* open(const std::string& layout);

  montage::Options options_;
  LibraryFile file_;
  montage::detail::PerThread<Local> locals_;
  std::unique_ptr<pmemobjpool, Close> pool_;
  std::uint64_t identity_;  // the pool's half of an object's name
};

}  // namespace competitors::pmemobj
