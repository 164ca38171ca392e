#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <utility>

#include <montage/error.hpp>

namespace competitors::lmdb {

// How an item is stored. LMDB takes keys of 1 to 511 bytes, and shorter ones than 511 go in as they are. Any other is
// filed under 511 bytes of its hash, size and beginning, and goes in whole before its value.
class Entry {
 public:
  Entry(std::string_view key, std::uint64_t hash) : key_(key) {
    if (!key.empty() && key.size() < kLongestName) return;
    const Digest digest{hash, key.size()};
    digest_.assign(reinterpret_cast<const char*>(&digest), sizeof digest).append(key.substr(0, kLongestName));
    digest_.resize(kLongestName);
  }

  std::string_view name() const { return digest_.empty() ? key_ : digest_; }
  std::string_view before_value() const { return digest_.empty() ? std::string_view() : key_; }

  std::string_view value_in(std::string_view data) const {
    if (!data.starts_with(before_value())) throw montage::Error("two long keys have one hash; use shorter keys");
    return data.substr(before_value().size());
  }

  static std::pair<std::string_view, std::string_view> key_and_value(std::string_view name, std::string_view data) {
    if (name.size() < kLongestName) return {name, data};
    Digest digest{};
    std::memcpy(&digest, name.data(), sizeof digest);
    return {data.substr(0, digest.key_size), data.substr(digest.key_size)};
  }

 private:
  static constexpr std::size_t kLongestName = 511;

  struct Digest {
    std::uint64_t hash;
    std::uint64_t key_size;
  };

  std::string_view key_;
  std::string digest_;
};

}  // namespace competitors::lmdb
