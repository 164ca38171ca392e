#include <montage/options.hpp>

#include <string>

#include <montage/error.hpp>

namespace montage::detail {
namespace {

void require_between(const char* name, std::size_t value, std::size_t least, std::size_t most) {
  if (value >= least && value <= most) return;
  throw Error(std::string("Options::") + name + " is " + std::to_string(value) + "; choose from " +
              std::to_string(least) + " to " + std::to_string(most));
}

void require_delay(const char* name, std::chrono::nanoseconds delay) {
  if (delay.count() >= 0 && delay <= std::chrono::seconds(1)) return;
  throw Error(std::string("Options::") + name + " is " + std::to_string(delay.count()) +
              " ns; choose from 0 to 1 second");
}

}  // namespace

const Options& checked(const Options& options) {
  require_between("max_threads", options.max_threads, 2, Options::kThreadLimit);
  require_between("recovery_threads", options.recovery_threads, 1, options.max_threads - 1);
  require_between("buffer_entries", options.buffer_entries, 1, std::size_t{1} << 20);
  require_between("free_batch", options.free_batch, 0, std::size_t{1} << 20);
  if (options.epoch_length.count() < 0) throw Error("Options::epoch_length is negative; choose 0 or more");
  require_delay("fence_delay", options.fence_delay);
  require_delay("line_delay", options.line_delay);
  return options;
}

}  // namespace montage::detail
