// Counts the write-backs and fences of any code.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <montage/machine/medium.hpp>

#include "trace/tracer.hpp"

namespace harness::trace {

struct Counts {
  struct Source {
    std::string what;  // such as "needless fences"
    std::uint64_t count;
    std::string place;
  };

  std::uint64_t lines = 0;  // written back or streamed
  std::uint64_t fences = 0;
  std::uint64_t full_fences = 0;         // those of them that were mfence
  std::uint64_t media_blocks = 0;        // the 256-byte blocks under those lines, once between a thread's two fences
  std::uint64_t dirty_media_blocks = 0;  // the same, without the needless lines
  // Write-backs of a line that had no store since its last. Only a pool's stores are seen, so it is empty without one.
  std::optional<std::uint64_t> needless_lines;
  std::uint64_t needless_fences = 0;  // with no write-back or streamed store since the thread's last fence
  std::vector<Source> sources;        // the few that make most of each kind
  std::vector<std::string> caveats;

  // Whole lines, for people.
  std::string report(std::uint64_t operations) const;
  // A warning if the flush layer counted otherwise over the same work, and else nothing.
  std::string disagreement(const montage::machine::FlushCounts& own) const;
};

// Over all threads, while `work` runs. Throws std::runtime_error if some of it could not be seen.
Counts count(const std::function<void()>& work);

}  // namespace harness::trace
