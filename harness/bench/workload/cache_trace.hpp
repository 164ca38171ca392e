// Twitter's cache traces (github.com/twitter/cache-trace). A row is: time, key, key size, value size, client,
// operation, time to live.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "bench/workload/mix.hpp"
#include "cli/line_reader.hpp"

namespace harness {

// What a read-modify-write makes of the size of a value. It does nothing to an absent key.
enum class Resizing : std::uint8_t { kReplaces, kAdds, kKeeps };

struct Request {
  std::string_view key;
  std::uint32_t value_size;
  Operation operation;
  Resizing resizing;
};

// Stands for a trace's key in the tallies, and for a map that takes keys of one size.
inline std::uint64_t number_of_traced(std::string_view key) { return std::hash<std::string_view>{}(key); }

class RequestReader {
 public:
  explicit RequestReader(const std::string& path) : lines_(path, "--replay") {}

  // Valid until the next call. Throws std::invalid_argument, with the line, for a broken row.
  std::optional<Request> next();

 private:
  Request parse(std::string_view row) const;

  LineReader lines_;
  char separator_ = 0;  // known from the first row
};

// What one pass over a trace learns, in bounded memory.
struct CacheTrace {
  // Of at most so many rows; zero is all.
  CacheTrace(std::string its_path, std::uint64_t most_rows);

  std::string path;
  std::uint64_t rows = 0;
  Mix::Weights weights;
  std::size_t longest_key = 0;
  std::size_t least_value = 0;
  std::size_t largest_value = 0;
  // Estimates, on the high side.
  std::uint64_t keys_written = 0;
  double mean_value = 0;
};

}  // namespace harness
