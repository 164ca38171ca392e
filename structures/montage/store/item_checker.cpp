#include <montage/store/item_checker.hpp>

#include <string>

#include <montage/heap/crc32c.hpp>
#include <montage/store/catalog.hpp>

namespace montage::detail {
namespace {

std::size_t lines_in_use(const HeapImage& image) {
  if (image.slabs().empty()) return 0;
  const Slab& last = image.slabs().back();
  return static_cast<std::size_t>(last.block(last.shape.blocks) - image.base()) / machine::kLineSize;
}

bool may_have_old_items(const HeapImage& image) {
  return image.control().items.load() != kFormatVersion || image.identity().version_met() != kFormatVersion;
}

[[noreturn]] void refuse(const HeapImage& image, const Item& item, const std::string& part) {
  const auto offset = reinterpret_cast<const std::byte*>(&item.header()) - image.base();
  image.throw_damaged(part + " at offset " + std::to_string(offset) + " fails its checksum");
}

}  // namespace

ItemChecker::ItemChecker(const HeapImage& image)
    : image_(image),
      opened_at_(image.control().frontier.load()),
      lines_(std::bit_ceil(lines_in_use(image))),
      checked_(2 * lines_ / 64 + 1) {}

void ItemChecker::check_key(const HeapImage& image, const Item& item) {
  if (!item.has_sound_key(image.base())) refuse(image, item, "the key of the item");
}

void ItemChecker::check_in_full(const HeapImage& image, const Item& item) {
  image.fetch_rest(&item.header(), item.header().block_bytes());
  if (!item.is_sound(image.base()) && !(item.is_unsealed() && may_have_old_items(image))) {
    refuse(image, item, "the item");
  }
}

void seal_old_items(const HeapImage& image, std::span<const Survivors> survivors, const Options& options) {
  if (!may_have_old_items(image)) return;
  machine::Flusher flusher(image.file().medium(), options);
  for (const Survivors& part : survivors) {
    for (auto structure = part.upper_bound(Catalog::kTag); structure != part.end(); ++structure) {
      for (void* payload : structure->second) {
        const Item& item = *static_cast<const Item*>(payload);
        if (item.is_unsealed()) {
          image.fetch_rest(&item.header(), item.header().block_bytes());
          item.seal(image.base(), crc32c(item.value()));
        } else {  // an earlier try's seal, which may not have reached the medium, or damage, which must stay
          auto& head = *static_cast<machine::Atomic<std::uint64_t>*>(payload);
          head.store(head.load());
        }
        flusher.write_back("upgrade.items", &item, sizeof item);
      }
    }
  }
  flusher.fence("upgrade.items");
  image.file().force("upgrade.items", image.base(), image.file().size());
  image.control().items.store(kFormatVersion);  // if this is lost, the next opening only looks again
}

}  // namespace montage::detail
