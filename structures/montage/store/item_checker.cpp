#include <montage/store/item_checker.hpp>

#include <algorithm>
#include <mutex>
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

std::size_t offset_of(const HeapImage& image, const void* address) {
  return static_cast<std::size_t>(static_cast<const std::byte*>(address) - image.base());
}

[[noreturn]] void refuse(const HeapImage& image, std::size_t offset, const std::string& part) {
  image.throw_damaged(part + " at offset " + std::to_string(offset) + " fails its checksum");
}

// Lost sectors that take some of each leave a checksum that fits no key.
bool has_zeros_across_key_and_value(const HeapImage& image, const Item& item) {
  constexpr std::size_t kSector = 512;
  if (item.value().empty()) return false;
  const std::size_t border = offset_of(image, item.value().data());
  const std::size_t end = std::min((border / kSector + 1) * kSector, border + item.value().size());
  return std::all_of(image.base() + (border - 1) / kSector * kSector, image.base() + end,
                     [](std::byte byte) { return byte == std::byte{0}; });
}

}  // namespace

ItemChecker::ItemChecker(const HeapImage& image)
    : image_(image),
      opened_at_(image.control().frontier.load()),
      lines_(std::bit_ceil(lines_in_use(image))),
      checked_(2 * lines_ / 64 + 1) {}

void ItemChecker::suspect(const Item& item) {
  const std::size_t offset = offset_of(image_, &item.header());
  if (!item.has_long_key() || has_zeros_across_key_and_value(image_, item)) {
    refuse(image_, offset, "the key of the item");
  }
  const std::lock_guard lock(suspects_mutex_);
  suspects_.insert(
      {Tag{item.header().tag()}, item.key().size(), offset, item.place(image_.base()), item.sealed_crc_of_key()});
  has_suspects_.store(true);
}

void ItemChecker::refuse_if_garbled(Tag tag, std::optional<std::string_view> key) {
  const std::lock_guard lock(suspects_mutex_);
  for (const Suspect& item : suspects_) {
    if (item.tag != tag) continue;
    if (!key) refuse(image_, item.offset, "the item with a long key");
    if (item.key_size == key->size() && crc32c(*key, item.place) == item.crc_of_key) {
      refuse(image_, item.offset, "the key of the item");
    }
  }
}

void ItemChecker::check_in_full(const HeapImage& image, const Item& item) {
  image.fetch_rest(&item.header(), item.header().block_bytes());
  if (!item.is_sound(image.base()) && !(item.is_unsealed() && may_have_old_items(image))) {
    refuse(image, offset_of(image, &item.header()), "the item");
  }
}

void seal_old_items(const HeapImage& image, std::span<const PayloadsByTag> survivors, const Options& options) {
  if (!may_have_old_items(image)) return;
  machine::Flusher flusher(image.file().medium(), options);
  for (const PayloadsByTag& part : survivors) {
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
