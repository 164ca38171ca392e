#pragma once

#include <cstddef>
#include <string_view>

#include <montage/heap/fill.hpp>
#include <montage/machine/machine.hpp>
#include <montage/policies/policy.hpp>

namespace competitors {

// Puts a record at `place`, the last thing in `block`, whose earlier bytes are written. One fence makes it all durable.
inline void write_record(montage::machine::Flusher& flusher, montage::machine::Site site, const void* block,
                         void* place, std::string_view key, std::string_view value) {
  const montage::Record head = montage::Record::head_for(key, value);
  auto* key_place = static_cast<std::byte*>(place) + sizeof head;
  flusher.copy(place, &head, sizeof head);
  flusher.copy(key_place, key.data(), key.size());
  const std::byte* cached_end = montage::detail::fill_end_of_block(flusher, key_place + key.size(), value);
  flusher.write_back(site, block, static_cast<std::size_t>(cached_end - static_cast<const std::byte*>(block)));
}

}  // namespace competitors
