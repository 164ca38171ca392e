#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "bench/workload/mix.hpp"
#include "subjects/registry.hpp"

namespace harness {

enum class Distribution { kUniform, kZipfian, kLatest };
inline constexpr std::array<std::string_view, 3> kDistributionNames{"uniform", "zipfian", "latest"};

enum class SyncPattern { kFixed, kRandom };
inline constexpr std::array<std::string_view, 2> kSyncPatternNames{"fixed", "random"};

enum class KeyShape { kPadded, kRandom };
inline constexpr std::array<std::string_view, 2> kKeyShapeNames{"padded", "random"};

inline constexpr unsigned kMostThreads = 1000;
inline constexpr std::size_t kLargestKey = 1024;
inline constexpr std::size_t kLargestValue = std::size_t{1} << 20;
inline constexpr std::uint64_t kMostKeys = 1'000'000'000'000;
inline constexpr std::uint64_t kLongestScan = 1'000'000;
inline constexpr std::uint64_t kLargestTransaction = 1000;

// What the workers do, whichever system they do it to. The defaults are the paper's, for maps.
struct Workload {
  Shape shape = Shape::kMap;
  Mix mix = Mix::parse("get=50,insert=25,remove=25");
  unsigned threads = 1;
  std::uint64_t seed = 1;

  // A trial ends at whichever comes first. Zero is no limit.
  std::chrono::nanoseconds duration = std::chrono::seconds(1);
  std::uint64_t operations = 0;
  std::chrono::nanoseconds warm_up{0};  // of untimed work before that

  std::uint64_t keys = 1'000'000;
  std::uint64_t prefill = 500'000;
  std::size_t key_size = 32;
  KeyShape key_shape = KeyShape::kPadded;
  std::size_t value_size = 1024;
  Distribution distribution = Distribution::kUniform;
  std::uint64_t shortest_scan = 1;
  std::uint64_t longest_scan = 100;

  // As in YCSB: there is no key range, an insert adds the next record, and the others ask for records that exist.
  bool appends = false;
  // A record's key is the hash of its number, so that appended records spread over an ordered map.
  bool hashed_keys = false;

  std::uint64_t transaction_size = 0;  // operations that commit as one; zero is no transactions

  std::uint64_t sync_every = 0;  // operations of each worker; zero is never
  SyncPattern sync_pattern = SyncPattern::kFixed;
  std::chrono::nanoseconds stall{0};
  std::uint64_t samples = 0;  // of the memory in use, evenly spaced from the start of `duration` to its end

  // The subject answers only by key: it cannot be walked, and `remove` does not give the value.
  bool opaque = false;
  // The subject buffers. Otherwise no sync has work, and timing them would only slow it.
  bool buffered = true;

  bool has_keys() const { return shape == Shape::kMap || shape == Shape::kOrderedMap; }
};

}  // namespace harness
