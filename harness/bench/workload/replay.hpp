#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "bench/workload/cache_trace.hpp"
#include "bench/workload/workload.hpp"

namespace harness {

// A trace in batches, which are read while the clock stands still. All requests for one key go to one worker.
class Replay {
 public:
  static constexpr std::uint64_t kUsualBatch = 500'000;

  struct Entry {
    std::uint64_t number;  // of the key
    std::uint32_t value_size;
    std::uint16_t key_size;
    Operation operation;
    Resizing resizing;
  };

  struct Lane {
    std::vector<Entry> requests;
    std::string keys;  // theirs, end to end
  };

  explicit Replay(const Workload& workload, std::uint64_t batch = kUsualBatch)
      : trace_(*workload.replay), reader_(trace_.path), batch_(batch), left_(trace_.rows), lanes_(workload.threads) {}

  const Lane& lane(unsigned worker) const { return lanes_.at(worker); }

  // False after the last.
  bool read_batch();

 private:
  const CacheTrace& trace_;
  RequestReader reader_;
  std::uint64_t batch_;
  std::uint64_t left_;
  std::vector<Lane> lanes_;
};

}  // namespace harness
