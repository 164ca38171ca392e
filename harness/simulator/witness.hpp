#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

namespace simulator {

// Is told what the storage does, in a replay that looks for the cause of a violation. It must take no step and free no
// memory, since either would change the schedule.
class Witness {
 public:
  // The mapping is empty just before the file is unmapped.
  virtual void on_mapping(std::string_view path, std::span<std::byte> mapping) = 0;
  // Also for a stream and a forced write.
  virtual void on_write_back(const void* start, std::size_t bytes) = 0;

  static inline Witness* current = nullptr;

  bool defuses = false;  // crash_after does nothing

 protected:
  ~Witness() = default;
};

// Numbers what the calling thread has done since it began or last called note_progress. No other task has that number.
std::uint64_t task_number();

}  // namespace simulator
