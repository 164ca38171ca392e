#include "bench/workload/replay.hpp"

#include <algorithm>
#include <stdexcept>

#include "bench/workload/random.hpp"

namespace harness {

bool Replay::read_batch() {
  for (Lane& each : lanes_) {
    each.requests.clear();
    each.keys.clear();
  }
  const std::uint64_t rows = std::min(left_, batch_);
  for (std::uint64_t row = 0; row < rows; ++row) {
    const std::optional<Request> request = reader_.next();
    if (!request || request->key.size() > trace_.longest_key) {
      throw std::runtime_error(trace_.path + " changed during the trial; run it again");
    }
    const std::uint64_t number = number_of_traced(request->key);
    Lane& its = lanes_[scatter(number) % lanes_.size()];
    its.requests.push_back({number, request->value_size, static_cast<std::uint16_t>(request->key.size()),
                            request->operation, request->resizing});
    its.keys += request->key;
  }
  left_ -= rows;
  return rows != 0;
}

}  // namespace harness
