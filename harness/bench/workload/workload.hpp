#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "bench/workload/mix.hpp"
#include "subjects/registry.hpp"

namespace harness {

class KeyList;
struct CacheTrace;

enum class Distribution { kUniform, kZipfian, kLatest, kSelfSimilar, kHotSpot };
inline constexpr std::array<std::string_view, 5> kDistributionNames{"uniform", "zipfian", "latest", "selfsimilar",
                                                                    "hotspot"};

enum class SyncPattern { kFixed, kRandom };
inline constexpr std::array<std::string_view, 2> kSyncPatternNames{"fixed", "random"};

enum class KeyShape { kPadded, kRandom, kScattered };
inline constexpr std::array<std::string_view, 3> kKeyShapeNames{"padded", "random", "scattered"};

inline constexpr unsigned kMostThreads = 1000;
inline constexpr std::size_t kLargestKey = 1024;
inline constexpr std::size_t kLargestValue = std::size_t{1} << 20;
inline constexpr std::uint64_t kMostKeys = 1'000'000'000'000;
inline constexpr std::uint64_t kLongestScan = 1'000'000;
inline constexpr std::uint64_t kLargestTransaction = 1000;
inline constexpr double kYcsbSkew = 0.99;
inline constexpr double kUsualHotShare = 0.2;
inline constexpr double kLargestSkew = 10;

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
  std::optional<std::size_t> value_size_min{};  // sizes vary from here to value_size
  Distribution distribution = Distribution::kUniform;
  // Zipf's exponent, the self-similar h, or a hot spot's share of the keys. Without it, a zipfian is drawn as in YCSB.
  std::optional<double> skew{};
  double ycsb_skew = kYcsbSkew;
  double hot_operations = 0.8;  // the share that goes to a hot spot
  std::uint64_t shortest_scan = 1;
  std::uint64_t longest_scan = 100;

  // As in YCSB: there is no key range, an insert adds the next record, and the others ask for records that exist.
  bool appends = false;
  // A record's key is the hash of its number, so that appended records spread over an ordered map.
  bool hashed_keys = false;

  // The trial is the insertion of the prefill.
  bool load = false;
  bool loads_in_order = false;  // of the records, as YCSB does

  std::shared_ptr<const KeyList> key_list{};
  std::shared_ptr<const CacheTrace> replay{};
  // The trace's own keys and sizes of values are used, and not those of the flags.
  bool traced_keys = false;
  bool traced_values = false;

  std::uint64_t transaction_size = 0;  // operations that commit as one; zero is no transactions

  std::uint64_t sync_every = 0;  // operations of each worker; zero is never
  SyncPattern sync_pattern = SyncPattern::kFixed;
  std::chrono::nanoseconds stall{0};
  // Of the throughput. Unless `operations` may end the trial, also of the memory in use, from its start to its end.
  std::uint64_t samples = 0;
  std::uint64_t latency_samples = 0;  // to aim for; zero leaves it to the Sampler
  std::uint64_t traced = 0;           // operations after the trial

  // The subject answers only by key: it cannot be walked, and `remove` does not give the value.
  bool opaque = false;
  std::uint64_t key_base = 0;  // what the subject adds to the number of a key
  // The subject buffers. Otherwise no sync has work, and timing them would only slow it.
  bool buffered = true;

  bool has_keys() const { return shape == Shape::kMap || shape == Shape::kOrderedMap; }
  std::uint64_t initial_items() const { return load ? 0 : prefill; }
  std::size_t least_value_size() const { return value_size_min.value_or(value_size); }
};

}  // namespace harness
