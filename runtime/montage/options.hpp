#pragma once

#include <chrono>
#include <cstddef>
#include <optional>

namespace montage {

// The worst event after which synced data is still there.
enum class Survives { kProcessCrash, kPowerLoss };

struct Options {
  static constexpr std::size_t kDefaultSize = std::size_t{256} << 20;
  static constexpr unsigned kThreadLimit = 1024;

  // Bytes. A new heap gets this size (0: kDefaultSize), and a smaller existing heap grows to it.
  std::size_t size = 0;
  // How often a background thread makes updates durable. With 0, only `sync` does.
  std::chrono::nanoseconds epoch_length = std::chrono::milliseconds(10);
  // Blocks that a thread may leave waiting for write-back, and that it frees in one batch unless free_batch is set.
  std::size_t buffer_entries = 64;
  // Threads that may be attached at one time, counting one for the runtime itself. At most kThreadLimit.
  unsigned max_threads = 256;
  unsigned recovery_threads = 1;
  // The path names a directory, in which the heap is a file without a name: it ends with the process.
  bool temporary = false;
  // Map every page on opening, so that no operation pays for a first touch.
  bool prefault = false;
  // Make a new heap on a Device DAX node, destroying what it holds. Files are never affected.
  bool format_device = false;
  // A model of a slower medium: a fence that follows n lines waits fence_delay + n * line_delay longer.
  std::chrono::nanoseconds fence_delay{0};
  std::chrono::nanoseconds line_delay{0};
  // Large values go to the heap with non-temporal stores, and not through the write-back buffer.
  bool stream_values = true;
  // Blocks that a thread frees in one batch. With 0, as many as buffer_entries.
  std::size_t free_batch = 0;
  // Trust the platform to save its caches when the power fails (eADR): nothing is written back or streamed, and the
  // fences stay. Where it does not, a heap in persistent memory then survives only a process crash.
  bool durable_caches = false;
  // The NUMA node that holds whatever is added to a heap on tmpfs. Other media refuse it.
  std::optional<unsigned> numa_node = std::nullopt;
  // On a disk, a Store's updates wait for the device rather than leave more bytes than this not yet durable. With 0
  // here or in epoch_length, they do not.
  std::size_t backlog_limit = std::size_t{16} << 20;
  // For experiments: count the 256-byte blocks that are written, at a cost to every write-back.
  bool count_media_blocks = false;
};

namespace detail {
// Throws unless the options are in range, and returns them.
const Options& checked(const Options& options);

inline std::size_t free_batch_of(const Options& options) {
  return options.free_batch != 0 ? options.free_batch : options.buffer_entries;
}
}  // namespace detail

}  // namespace montage
