#include <montage/inspect.hpp>

#include <algorithm>
#include <map>
#include <span>
#include <string_view>
#include <utility>

#include <montage/epochs/recovery.hpp>
#include <montage/heap/crc32c.hpp>
#include <montage/parts/serial_numbers.hpp>
#include <montage/store/catalog.hpp>
#include <montage/store/item_checker.hpp>

namespace montage {
namespace {

// The items of one structure, as a rebuild takes them.
struct Items {
  std::size_t size() const { return payloads.size(); }
  const detail::Item* operator[](std::size_t index) const { return static_cast<const detail::Item*>(payloads[index]); }
  void in_parallel(auto work) const { work(0U, std::size_t{0}, size()); }
  [[noreturn]] void throw_damaged(const std::string& what) const { image.throw_damaged(what); }

  const detail::HeapImage& image;
  std::span<void* const> payloads;
};

void check_distinct_keys(const Items& items) {
  std::vector<std::pair<std::uint32_t, std::string_view>> keys;  // a hash first, so that sorting seldom reads the heap
  keys.reserve(items.size());
  for (std::size_t index = 0; index < items.size(); ++index) {
    keys.emplace_back(detail::crc32c(items[index]->key()), items[index]->key());
  }
  std::ranges::sort(keys);
  if (std::ranges::adjacent_find(keys) != keys.end()) items.throw_damaged("two records have the same key");
}

std::vector<HeapInfo::Structure> structures_in(const detail::HeapImage& image) {
  detail::PayloadsByTag survivors = detail::survivors_in(image);
  const detail::Catalog catalog(image, {&survivors, 1});
  survivors.erase(detail::Catalog::kTag);
  std::map<std::uint16_t, HeapInfo::Structure> by_tag;
  for (const auto& [tag, payloads] : survivors) {
    HeapInfo::Structure& structure = by_tag[tag];
    structure.items = payloads.size();
    for (const void* payload : payloads) {
      if (tag > detail::Catalog::kTag) {
        detail::ItemChecker::check_in_full(image, *static_cast<const detail::Item*>(payload));
      }
      structure.bytes += detail::block_size_of(detail::size_class_of(detail::PayloadHeader::of(payload).block_bytes()));
    }
  }
  for (const auto& [name, entry] : catalog.entries()) {
    const Items items{image, survivors[entry.tag]};
    if (entry.type.starts_with("queue<")) {
      detail::in_serial_order(items);
    } else {
      check_distinct_keys(items);
    }
    by_tag[entry.tag].name = name;
    by_tag[entry.tag].type = entry.type;
  }
  std::vector<HeapInfo::Structure> structures;
  structures.reserve(by_tag.size());
  for (auto& [tag, structure] : by_tag) structures.emplace_back(std::move(structure)).tag = Tag{tag};
  return structures;
}

}  // namespace

HeapInfo inspect(const std::string& path) {
  const detail::HeapImage image(path);
  HeapInfo info;
  info.format_version = image.version();
  info.layout = image.layout();
  info.closed = image.was_closed();
  info.size = image.file().size();
  info.used_bytes = image.page_size();
  for (const detail::Slab& slab : image.slabs()) {
    info.used_bytes += slab.shape.pages(image.page_size()) * image.page_size();
  }
  if (info.layout == detail::kPayloadLayout) {
    info.epoch = image.control().frontier.load();
    info.structures = structures_in(image);
  }
  return info;
}

}  // namespace montage
