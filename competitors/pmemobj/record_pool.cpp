#include <competitors/pmemobj/record_pool.hpp>

#include <algorithm>
#include <new>
#include <utility>

#include <montage/error.hpp>
#include <montage/heap/fill.hpp>

namespace competitors::pmemobj {

using montage::Record;

RecordPool::RecordPool(const std::string& path, std::string_view layout, const montage::Options& options,
                       std::size_t usual_bytes)
    : Pool(path, layout, options),
      slots_(options.max_threads),
      actions_(options.max_threads),
      unit_(whole_lines(usual_bytes)) {
  add_class();
  publish();
}

// An arena fetches a block of units at a time, under a lock that all share. Beyond some thousands, more gain nothing.
void RecordPool::add_class() {
  constexpr std::size_t kEnoughUnits = 4096;
  constexpr std::size_t kLargestUnit = std::size_t{64} << 10;  // the library's own classes suit larger records
  if (unit_ > kLargestUnit) return;
  const std::size_t affordable = size() / (16 * std::size_t{options().max_threads}) / unit_;
  pobj_alloc_class_desc description{};
  description.unit_size = unit_;
  description.units_per_block = static_cast<unsigned>(std::clamp<std::size_t>(affordable, 1, kEnoughUnits));
  description.header_type = POBJ_HEADER_NONE;
  if (pmemobj_ctl_set(handle(), "heap.alloc_class.new.desc", &description) != 0) {
    throw montage::Error("libpmemobj refuses an allocation class of " + std::to_string(unit_) +
                         " bytes: " + pmemobj_errormsg() + "; unset PMEMOBJ_CONF and PMEMOBJ_CONF_FILE");
  }
  class_ = description.class_id;
}

montage::Survivors RecordPool::survivors() {
  std::vector<const Record*> records;
  for (const void* block : allocated_blocks()) {
    const Record* record = records.emplace_back(static_cast<const Record*>(block));
    if (record->bytes() > pmemobj_alloc_usable_size(name_of(record))) {
      montage::Survivors::throw_damaged("a record is longer than its object");
    }
    count(0, footprint_of(record->bytes()));
  }
  return {std::move(records), options().recovery_threads,
          [](const void* record) { return static_cast<const Record*>(record)->bytes(); }};
}

const Record* RecordPool::Transaction::make_record(std::string_view key, std::string_view value) {
  const Record head = Record::head_for(key, value);
  const std::uint64_t flags = pool_.is_usual(head.bytes()) ? POBJ_CLASS_ID(pool_.class_) : 0;
  pobj_action& action = actions_.emplace_back();
  const PMEMoid object = pmemobj_xreserve(pool_.handle(), &action, head.bytes(), 0, flags);
  if (OID_IS_NULL(object)) {
    actions_.pop_back();
    pool_.throw_full(head.bytes());
  }
  require_line_end(object.off + action.heap.usable_size);
  growth_ += pool_.footprint_of(head.bytes());

  std::byte* const block = pool_.base() + object.off;
  montage::machine::Flusher& flusher = pool_.flusher(thread_);
  flusher.copy(block + sizeof head, key.data(), key.size());
  const Record* record = new (block) Record(head);
  const std::byte* cached_end = montage::detail::fill_end_of_block(flusher, block + sizeof head + key.size(), value);
  pmemobj_flush(pool_.handle(), block, static_cast<std::size_t>(cached_end - block));
  return record;
}

void RecordPool::Transaction::free(const Record* record) {
  growth_ -= pool_.footprint_of(record->bytes());
  const PMEMoid object = pool_.name_of(record);
  const auto own = std::ranges::find_if(actions_, [&](const pobj_action& action) {
    return action.type == POBJ_ACTION_TYPE_HEAP && action.heap.offset == object.off;
  });
  if (own == actions_.end()) return pmemobj_defer_free(pool_.handle(), object, &actions_.emplace_back());
  cancel(own, own + 1);
}

void RecordPool::Transaction::cancel(Actions::iterator first, Actions::iterator last) {
  pmemobj_drain(pool_.handle());  // or what was streamed could land on a block's next contents
  pmemobj_cancel(pool_.handle(), &*first, static_cast<std::size_t>(last - first));
  actions_.erase(first, last);
}

void RecordPool::Transaction::set(const std::uint64_t* word, std::uint64_t value) {
  pmemobj_set_value(pool_.handle(), &actions_.emplace_back(), const_cast<std::uint64_t*>(word), value);
}

void RecordPool::Transaction::commit() {
  if (actions_.empty()) return;
  // Publishing fences before it applies any action, which makes the records that were flushed durable first.
  if (pmemobj_publish(pool_.handle(), actions_.data(), actions_.size()) != 0) {
    pool_.throw_full(actions_.size() * 2 * sizeof(std::uint64_t));
  }
  actions_.clear();
  pool_.count(thread_, std::exchange(growth_, 0));
}

}  // namespace competitors::pmemobj
