#include <montage/inspect.hpp>

#include <map>
#include <utility>

#include <montage/epochs/recovery.hpp>
#include <montage/store/catalog.hpp>
#include <montage/store/item_checker.hpp>

namespace montage {
namespace {

std::vector<HeapInfo::Structure> structures_in(const detail::HeapImage& image) {
  detail::Survivors survivors = detail::survivors_in(image);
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
