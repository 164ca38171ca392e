#include "simulator/flusher.hpp"

#include <cstdint>

#include "simulator/costs.hpp"
#include "simulator/scheduler.hpp"
#include "simulator/storage.hpp"

namespace montage::machine {

using simulator::Storage;

void Flusher::write_back(Site site, const void* start, std::size_t bytes) {
  if (bytes == 0 || durable_caches_) return;
  Storage::current().write_back(site, start, bytes);
  const std::size_t lines = lines_for(reinterpret_cast<std::uintptr_t>(start) % kLineSize + bytes);
  simulator::spend(lines * simulator::costs::kLineWrittenBack);
  counts_.lines += lines;
}

void Flusher::stream(Site site, void* to, const void* from, std::size_t lines) {
  if (lines == 0) return;
  if (durable_caches_) return copy(to, from, lines * kLineSize);
  Storage::current().stream(site, to, from, lines * kLineSize);
  simulator::spend(lines * simulator::costs::kLineWrittenBack);
  counts_.lines += lines;
}

void Flusher::copy(void* to, const void* from, std::size_t bytes) { Storage::current().copy(to, from, bytes); }

void Flusher::fence(Site site) {
  Storage::current().fence(site);
  simulator::spend(simulator::costs::kFence);
  ++counts_.fences;
}

}  // namespace montage::machine
