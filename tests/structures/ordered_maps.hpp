#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include <montage/options.hpp>
#include <montage/plain_heap.hpp>
#include <montage/reclaim/reclaimer.hpp>

namespace ordered_maps {

// 32 bytes, in the order of the numbers.
inline std::string padded(std::uint64_t number) {
  const std::string digits = std::to_string(number);
  return std::string(32 - digits.size(), '0') + digits;
}

inline void ignore(std::string_view /*value*/) {}

inline constexpr montage::Options kOptions{.size = std::size_t{32} << 20, .epoch_length = {}, .max_threads = 16};

// A structure with the runtime under it.
template <template <class> class Map, class Policy>
class Opened {
  using Runtime = typename Policy::Runtime;

 public:
  template <class... Arguments>
  explicit Opened(const std::string& path = {}, const montage::Options& options = kOptions, Arguments... arguments)
      : runtime(open(path, options)), map(Policy(runtime), arguments...) {}

  Map<Policy>* operator->() { return &map; }

  std::vector<std::string> keys() {
    std::vector<std::string> all;
    map.for_each([&](const auto& record) { all.emplace_back(record.key()); });
    return all;
  }

  Runtime runtime;
  Map<Policy> map;

 private:
  static Runtime open(const std::string& path, const montage::Options& options) {
    if constexpr (std::is_same_v<Runtime, montage::detail::Reclaimer>) {
      return Runtime(options);
    } else if constexpr (std::is_same_v<Runtime, montage::detail::PlainHeap>) {
      return Runtime(path, "ordered", options);
    } else {
      return Runtime(path, options);
    }
  }
};

}  // namespace ordered_maps
