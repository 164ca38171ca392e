// oneTBB's concurrent_hash_map, with what our tables have: the hash function and allocator, all buckets from the start
// and on huge pages, the hash in the node, and two allocations for an item.
#define TBB_PREVIEW_CONCURRENT_HASH_MAP_EXTENSIONS 1  // oneTBB 2021.5 looks up by KeyView only with this
#include <oneapi/tbb/concurrent_hash_map.h>

#include <array>
#include <cstdint>
#include <memory>

#include <montage/machine/machine.hpp>

#include "subjects/key_hash.hpp"
#include "subjects/registry.hpp"
#include "subjects/structures/hash.hpp"

namespace harness {
namespace {

// What a search carries, so that it copies nothing.
struct KeyView {
  explicit KeyView(std::string_view key) : hash(KeyHash{}(key)), text(key) {}
  std::string_view bytes() const { return text; }

  std::uint64_t hash;
  std::string_view text;
};

// A short key is in the node itself.
class Key {
 public:
  explicit Key(const KeyView& key)
      : hash(key.hash), size_(key.text.size()), long_(size_ > short_.size() ? new char[size_] : nullptr) {
    key.text.copy(long_ ? long_.get() : short_.data(), size_);
  }

  std::string_view bytes() const { return {long_ ? long_.get() : short_.data(), size_}; }

  const std::uint64_t hash;

 private:
  std::size_t size_;
  std::array<char, 40> short_;
  std::unique_ptr<char[]> long_;
};

struct HashCompare {
  using is_transparent = void;

  static std::size_t hash(const auto& key) { return key.hash; }
  static bool equal(const auto& left, const auto& right) {
    return left.hash == right.hash && left.bytes() == right.bytes();
  }
};

template <class T>
struct HugePageAllocator : std::allocator<T> {
  using std::allocator<T>::allocator;

  T* allocate(std::size_t count) {
    T* items = std::allocator<T>::allocate(count);
    if (count > 1) montage::machine::advise_huge_pages(items, count * sizeof(T));
    return items;
  }
};

class Tbb final : public Subject {
 public:
  explicit Tbb(const Setup& setup) : map_(setup.buckets) {}

  bool get(std::string_view key, std::string& value) override {
    Map::const_accessor item;
    if (!map_.find(item, KeyView(key))) return false;
    value.assign(item->second);
    return true;
  }

  bool remove(std::string_view key, std::string& value) override {
    Map::accessor item;
    if (!map_.find(item, KeyView(key))) return false;
    montage::machine::stall_point();
    value.assign(item->second);
    return map_.erase(item);
  }

  bool insert(std::string_view key, std::string_view value) override { return store(key, value, false); }
  bool put(std::string_view key, std::string_view value) override { return store(key, value, true); }

  void for_each(const Visit& visit) override {
    for (const auto& [key, value] : map_) visit(key.bytes(), value);
  }

 private:
  using Map =
      tbb::concurrent_hash_map<Key, std::string, HashCompare, HugePageAllocator<std::pair<const Key, std::string>>>;

  bool store(std::string_view key, std::string_view value, bool replace) {
    Map::accessor item;
    const bool absent = map_.insert(item, KeyView(key));
    if (!absent && !replace) return false;
    montage::machine::stall_point();
    item->second.assign(value);
    return absent;
  }

  Map map_;
};

constexpr System<> kTbb{.name = "tbb",
                        .traits = {.has_heap = false, .nonblocking = false, .runs_on_disk = true, .simulated = false},
                        .look = {.label = "oneTBB (T)", .colour = "#44AA99", .marker = "4 1 0", .rank = 130}};

const Registration kRegistration{pair_of<Tbb>(structures::Hash::kAbout, kTbb)};

}  // namespace
}  // namespace harness
