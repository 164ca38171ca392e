#include <montage/store/item.hpp>

#include <atomic>

#include <montage/heap/crc32c.hpp>

namespace montage::detail {

void Item::seal(const std::byte* base, std::uint32_t crc_of_value) const {
  const std::uint32_t key_crc = crc_of_key(base);
  const std::uint64_t head = std::uint64_t{key_crc ^ crc_of_value} << 32 | sealed_form(key_crc);
  reinterpret_cast<machine::Atomic<std::uint64_t>*>(const_cast<Item*>(this))->store(head, std::memory_order_relaxed);
  std::atomic_signal_fence(std::memory_order_seq_cst);  // the compiler must not take the fields for unchanged
}

bool Item::is_unsealed() const { return key_fits() && form_ == key_size() && sum_ == value().size(); }

bool Item::has_sound_key(const std::byte* base) const {
  if ((form_ & kShortKey) == 0) return is_sound(base);
  return key_fits() && form_ == sealed_form(crc_of_key(base));
}

bool Item::is_sound(const std::byte* base) const {
  if (!key_fits()) return false;
  const std::uint32_t key_crc = crc_of_key(base);
  return form_ == sealed_form(key_crc) && sum_ == (key_crc ^ crc32c(value()));
}

bool Item::has_long_key() const { return key_fits() && is_long(key()) && form_ == sealed_form(0); }

std::uint32_t Item::place(const std::byte* base) const {
  const auto offset = static_cast<std::size_t>(reinterpret_cast<const std::byte*>(this) - base);
  return static_cast<std::uint32_t>(offset / machine::kLineSize);
}

std::uint32_t Item::sealed_crc_of_key() const { return sum_ ^ crc32c(value()); }

std::uint32_t Item::crc_of_key(const std::byte* base) const { return crc32c(key(), place(base)); }

std::uint32_t Item::sealed_form(std::uint32_t key_crc) const {
  std::uint32_t form = kSealed | static_cast<std::uint32_t>(key_size());
  if (key_size() <= kShortLength) form |= kShortKey | (key_crc & kLongLength & ~kShortLength);
  return __builtin_parity(form) != 0 ? form | kParity : form;
}

}  // namespace montage::detail
