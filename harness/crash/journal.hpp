#pragma once

#include <csignal>
#include <cstddef>
#include <cstdint>
#include <list>
#include <span>
#include <string_view>
#include <vector>

#include "blame/stack.hpp"
#include "simulator/witness.hpp"

namespace harness::crash {

// A store that changed one aligned word of the heap, or a write-back of some bytes.
struct Event {
  static constexpr std::size_t kWord = sizeof(std::uint64_t);

  bool writes_back(const Event& store) const { return !is_store && store.offset - offset < bytes; }

  bool is_store;
  std::size_t offset;
  std::size_t bytes;
  std::uint64_t task;  // simulator::task_number
  blame::Stack stack;
  unsigned life;  // counts the processes
  std::uint64_t old_value = 0;
  std::uint64_t value = 0;
};

// Records every store to one simulated heap, and every write-back, in order and with its callers. The simulator learns
// of a plain store only later, so the heap is kept read-only, and each instruction that faults is stepped over. That
// takes microseconds for each store. One can exist at a time, and it is made between runs.
class Journal final : public simulator::Witness {
 public:
  // `unit` is the size of what is written back whole: a line or a sector.
  Journal(std::string_view path, std::size_t unit);
  Journal(const Journal&) = delete;
  Journal& operator=(const Journal&) = delete;
  ~Journal();

  void begin_life() { ++life_; }
  std::vector<Event> events() const { return {events_.begin(), events_.end()}; }

 private:
  void on_mapping(std::string_view path, std::span<std::byte> mapping) override;
  void on_write_back(const void* start, std::size_t bytes) override;
  static void on_fault(int number, siginfo_t* info, void* context);
  static void on_step(int number, siginfo_t* info, void* context);
  std::size_t offset_of(const void* address) const;
  void record_stores();

  std::string_view path_;
  std::size_t unit_;
  std::span<std::byte> mapping_;
  std::vector<std::byte> shadow_;  // the heap before the instruction
  std::list<Event> events_;        // a vector would free memory
  unsigned life_ = 0;
  // Of the instruction that is being stepped over:
  std::size_t writable_begin_ = 0;
  std::size_t writable_end_ = 0;
  blame::Stack stack_{};

  struct sigaction usual_fault_ {};
  struct sigaction usual_step_ {};
};

}  // namespace harness::crash
