// A queue that is rebuilt from its records keeps each item's serial number in the record's key.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>
#include <utility>
#include <vector>

#include <montage/machine/machine.hpp>
#include <montage/policies/policy.hpp>

namespace montage::detail {

using Serial = std::uint64_t;

// The key with which to make a record for `set_serial`: none, if the record will never be recovered.
template <class Policy>
inline constexpr std::string_view kUnnumbered{"\0\0\0\0\0\0\0", Policy::kKeeps == Keeps::kRecords ? sizeof(Serial) : 0};

// Only before the record is committed. The key shares the header's line, so this adds no write-back.
template <class Policy>
void set_serial(const auto* record, Serial serial) {
  machine::Flusher::copy(const_cast<char*>(record->key().data()), &serial, kUnnumbered<Policy>.size());
}

template <class RecordPointer>
struct RecoveredItems {
  Serial first_serial = 1;
  Serial last_serial = 0;
  std::vector<RecordPointer> records;  // from head to tail
};

// Without gaps, a prefix of a queue's history leaves consecutive numbers, so each record's place is known unsorted.
template <class Survivors, class RecordPointer = decltype(std::declval<const Survivors&>()[0])>
RecoveredItems<RecordPointer> in_serial_order(const Survivors& survivors, bool has_gaps = false) {
  struct Item {
    Serial serial;
    RecordPointer record;
  };
  std::vector<Item> items(survivors.size());
  if (items.empty()) return {};
  survivors.in_parallel([&](unsigned, std::size_t begin, std::size_t end) {
    for (std::size_t index = begin; index < end; ++index) {
      const RecordPointer record = items[index].record = survivors[index];
      if (record->key().size() != sizeof(Serial)) survivors.throw_damaged("an item of a queue has no serial number");
      std::memcpy(&items[index].serial, record->key().data(), sizeof(Serial));
    }
  });

  const auto [first, last] = std::ranges::minmax(items, {}, &Item::serial);
  RecoveredItems<RecordPointer> result{first.serial, last.serial, std::vector<RecordPointer>(items.size())};
  if (has_gaps) {
    std::ranges::sort(items, {}, &Item::serial);
    if (std::ranges::adjacent_find(items, {}, &Item::serial) != items.end()) {
      survivors.throw_damaged("two items of a queue have the same serial number");
    }
    std::ranges::transform(items, result.records.begin(), &Item::record);
    return result;
  }
  for (const Item& item : items) {
    const Serial place = item.serial - result.first_serial;
    if (place >= items.size() || result.records[place] != nullptr) {
      survivors.throw_damaged("the serial numbers of a queue are not consecutive");
    }
    result.records[place] = item.record;
  }
  return result;
}

}  // namespace montage::detail
