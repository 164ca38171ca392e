#include "bench/workload/cache_trace.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <stdexcept>
#include <unordered_map>
#include <utility>

#include "bench/workload/workload.hpp"

namespace harness {
namespace {

constexpr std::string_view kLayout = "a row is time, key, key size, value size, client, operation, time to live";

struct Verb {
  std::string_view name;
  Operation operation;
  Resizing resizing = Resizing::kReplaces;
};

constexpr auto kVerbs = std::to_array<Verb>({{"get", Operation::kGet},
                                             {"gets", Operation::kGet},
                                             {"set", Operation::kPut},
                                             {"add", Operation::kInsert},
                                             {"delete", Operation::kRemove},
                                             {"replace", Operation::kReadModifyWrite},
                                             {"cas", Operation::kReadModifyWrite},
                                             {"append", Operation::kReadModifyWrite, Resizing::kAdds},
                                             {"prepend", Operation::kReadModifyWrite, Resizing::kAdds},
                                             {"incr", Operation::kReadModifyWrite, Resizing::kKeeps},
                                             {"decr", Operation::kReadModifyWrite, Resizing::kKeeps}});

const Verb* verb_named(std::string_view name) {
  const auto same_letter = [](unsigned char given, char known) { return std::tolower(given) == known; };
  const auto* const found =
      std::ranges::find_if(kVerbs, [&](const Verb& verb) { return std::ranges::equal(name, verb.name, same_letter); });
  return found == kVerbs.end() ? nullptr : found;
}

// A row of data has numbers in most of its fields, and a header or a title has not.
bool is_heading(std::string_view line) {
  int numbers = 0;
  for (std::size_t start = 0; start < line.size();) {
    const std::size_t end = std::min(line.find_first_of(",;\t", start), line.size());
    numbers += whole_number_in(unquoted(line.substr(start, end - start))) ? 1 : 0;
    if (start == 0 && numbers != 0) return false;
    start = end + 1;
  }
  return numbers < 3;
}

// The largest value of each key, for a share of the keys that halves whenever they grow too many.
class KeySample {
 public:
  void add(std::uint64_t number, std::uint32_t value_size) {
    if (!is_sampled(number)) return;
    largest_[number] = std::max(largest_[number], value_size);
    if (largest_.size() < kMost) return;
    one_in_ *= 2;
    std::erase_if(largest_, [&](const auto& entry) { return !is_sampled(entry.first); });
  }

  std::uint64_t keys() const { return largest_.size() * one_in_ * (one_in_ == 1 ? 100 : 105) / 100; }

  double mean_value() const {
    double sum = 0;
    for (const auto& [number, size] : largest_) sum += size;
    return largest_.empty() ? 0 : sum / static_cast<double>(largest_.size());
  }

 private:
  static constexpr std::size_t kMost = 1 << 16;

  bool is_sampled(std::uint64_t number) const { return number % one_in_ == 0; }

  std::uint64_t one_in_ = 1;
  std::unordered_map<std::uint64_t, std::uint32_t> largest_;
};

}  // namespace

std::optional<Request> RequestReader::next() {
  while (const auto line = lines_.next()) {
    if (line->starts_with('#') || line->find_first_not_of(",;\t\" ") == std::string_view::npos) continue;
    if (separator_ == 0) {
      if (is_heading(*line)) continue;
      const std::size_t last = line->find_last_of(",;\t");
      separator_ = last == std::string_view::npos ? ',' : (*line)[last];
    }
    return parse(*line);
  }
  return std::nullopt;
}

// From the right, because a key may hold the separator.
Request RequestReader::parse(std::string_view row) const {
  if (const auto fields = std::ranges::count(row, separator_) + 1; fields < 7) {
    lines_.refuse(fmt::format("the row has {} fields, not 7", fields), kLayout);
  }
  const auto last_field = [&] {
    const std::size_t start = row.rfind(separator_) + 1;
    return unquoted(std::exchange(row, row.substr(0, start - 1)).substr(start));
  };
  const auto number = [&](std::string_view field, std::string_view what) {
    const auto found = whole_number_in(field);
    if (!found) lines_.refuse(fmt::format("the {} is {}, not a whole number", what, shown(field)), kLayout);
    return *found;
  };
  const std::string_view time_to_live = last_field();
  const std::string_view name = last_field();
  const Verb* const verb = verb_named(name);
  if (verb == nullptr) {
    lines_.refuse(fmt::format("the operation is {}", shown(name)),
                  "the sixth field must be get, gets, set, add, replace, cas, append, prepend, delete, incr or decr");
  }
  number(time_to_live, "time to live");
  last_field();  // the client
  const std::uint64_t value_size = number(last_field(), "value size");
  const std::uint64_t key_size = number(last_field(), "key size");
  const std::string_view time = unquoted(row.substr(0, row.find(separator_)));
  number(time.substr(0, time.find('.')), "time");
  const std::string_view key = unquoted(row.substr(row.find(separator_) + 1));
  if (key.size() != key_size && key.find(separator_) != std::string_view::npos) {
    lines_.refuse("the row has more than 7 fields", kLayout);
  }
  if (key.empty() || key.size() > kLargestKey) {
    lines_.refuse(fmt::format("the key has {} bytes", key.size()), fmt::format("give it from 1 to {}", kLargestKey));
  }
  const bool stores = verb->operation != Operation::kGet && verb->operation != Operation::kRemove;
  if (stores && value_size > kLargestValue) {
    lines_.refuse(fmt::format("the value has {} bytes", value_size), fmt::format("give it at most {}", kLargestValue));
  }
  return {key, stores ? static_cast<std::uint32_t>(value_size) : 0, verb->operation, verb->resizing};
}

CacheTrace::CacheTrace(std::string its_path, std::uint64_t most_rows) : path(std::move(its_path)) {
  RequestReader reader(path);
  std::array<double, kOperations.size()> counts{};
  KeySample sample;
  double writes = 0;
  double bytes = 0;
  least_value = kLargestValue;
  for (; most_rows == 0 || rows < most_rows; ++rows) {
    const std::optional<Request> request = reader.next();
    if (!request) break;
    ++counts.at(static_cast<std::size_t>(request->operation));
    longest_key = std::max(longest_key, request->key.size());
    if (!is_update(request->operation) || request->operation == Operation::kRemove) continue;
    if (request->resizing == Resizing::kKeeps) continue;
    least_value = std::min<std::size_t>(least_value, request->value_size);
    largest_value = std::max<std::size_t>(largest_value, request->value_size);
    sample.add(number_of_traced(request->key), request->value_size);
    ++writes;
    bytes += request->value_size;
  }
  if (rows == 0) throw std::invalid_argument(fmt::format("{} holds no requests; {}", path, kLayout));
  least_value = std::min(least_value, largest_value);
  keys_written = sample.keys();
  mean_value = std::max(sample.mean_value(), bytes / std::max(writes, 1.0));
  for (const Operation operation : kOperations) {
    const double count = counts.at(static_cast<std::size_t>(operation));
    if (count != 0) weights.emplace_back(operation, 100 * count / static_cast<double>(rows));
  }
}

}  // namespace harness
