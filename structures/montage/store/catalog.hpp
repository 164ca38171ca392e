#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <montage/epochs/recovery.hpp>
#include <montage/nbmontage.hpp>

namespace montage::detail {

// The names, types and tags of a Store's structures. Each entry is a payload that commits before the structure's first
// update, so a crash that keeps an item keeps its entry. One thread at a time may use it.
class Catalog {
 public:
  static constexpr std::uint16_t kTag = 0x8000;  // the structures have the tags above it

  // An entry's payload: this, the name, the type.
  struct Head {
    std::uint64_t checksum;  // of all that follows it
    std::uint32_t tag;
    std::uint32_t name_size;
  };

  struct Entry {
    std::string type;
    std::uint16_t tag;
  };

  // The name and entry in a payload, unless that is damaged.
  static std::optional<std::pair<std::string, Entry>> read(const void* payload);

  // Throws BadHeap unless the entries are sound and account for all the tags in use.
  Catalog(const HeapImage& image, std::span<const PayloadsByTag> survivors);

  const std::map<std::string, Entry, std::less<>>& entries() const { return entries_; }
  // In no order. A copy may take the place of any.
  std::vector<void*>& payloads() { return payloads_; }

  // The tag that this name has, or else will get. Throws WrongType, or Error if it can get none.
  Tag tag_for(std::string_view name, const std::string& type) const;
  // Adds the name, unless it is there. If it throws, nothing has changed.
  void add(NbMontage& runtime, std::string_view name, const std::string& type);

 private:
  std::map<std::string, Entry, std::less<>> entries_;
  std::vector<void*> payloads_;
};

}  // namespace montage::detail
