#pragma once

#include <cstddef>

#include <montage/machine/medium.hpp>
#include <montage/options.hpp>

namespace montage::machine {

// See montage/machine/flusher.hpp. As on a processor, a fence completes the write-backs of the thread that issues it.
// The medium has no blocks to count.
class Flusher {
 public:
  Flusher(Medium medium, const Options& options)
      : counting_(medium != Medium::kDisk), durable_caches_(options.durable_caches) {}

  void write_back(Site site, const void* start, std::size_t bytes);
  void write_back_seen(Site site, const void* start, std::size_t bytes) { write_back(site, start, bytes); }
  void stream(Site site, void* to, const void* from, std::size_t lines);
  static void copy(void* to, const void* from, std::size_t bytes);
  void fence(Site site);
  FlushCounts counts() const { return counting_ ? counts_ : FlushCounts{}; }

 private:
  bool counting_;
  bool durable_caches_;
  FlushCounts counts_;
};

}  // namespace montage::machine
