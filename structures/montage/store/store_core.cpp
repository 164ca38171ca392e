#include <montage/store/store_core.hpp>

#include <mutex>
#include <span>
#include <utility>

#include <montage/store/callback_scope.hpp>

namespace montage::detail {
namespace {

void check_catalog(const HeapImage& image, std::span<const PayloadsByTag> survivors) {
  const Catalog sound(image, survivors);
}

}  // namespace

StoreCore::StoreCore(const std::string& path, const Options& options)
    : runtime_(path, options, check_catalog),
      backlog_(runtime_),
      advice_(system_of(runtime_).heap()),
      checker_(system_of(runtime_).heap().image()),
      catalog_(system_of(runtime_).heap().image(), system_of(runtime_).waiting_survivors()) {
  seal_old_items(system_of(runtime_).heap().image(), system_of(runtime_).waiting_survivors(), options);
  system_of(runtime_).heap().image().keep();
}

// Compaction asks for it again and again, and must not overtake a request that is waiting.
std::unique_lock<machine::Mutex> StoreCore::lock() {
  const std::lock_guard in_line(next_in_line_);
  return std::unique_lock(mutex_);
}

template <class Structure>
Structure& StoreCore::open(std::string_view name, const std::string& type) {
  ThreadSlots& threads = system_of(runtime_).reclaimer().slots();
  threads.require_own();  // a forked child must not wait for a lock that nobody will release
  const auto locked = lock();
  const ThreadSlots::Hold hold(threads);  // so that a failed request can free its nodes
  const Tag tag = catalog_.tag_for(name, type);
  std::unique_ptr<ByteStructure>& opened = structures_[tag];
  if (!opened) {
    std::unique_ptr<ByteStructure> structure = Structure::open(*this, tag);
    with_room([&] { catalog_.add(runtime_, name, type); });  // the last step that can throw
    system_of(runtime_).hand_over_survivors(static_cast<std::uint16_t>(tag));
    opened = std::move(structure);
  }
  return static_cast<Structure&>(*opened);
}

ByteMap& StoreCore::map(std::string_view name, const std::string& type) { return open<ByteMap>(name, type); }
ByteOrderedMap& StoreCore::ordered_map(std::string_view name, const std::string& type) {
  return open<ByteOrderedMap>(name, type);
}
ByteQueue& StoreCore::queue(std::string_view name, const std::string& type) { return open<ByteQueue>(name, type); }

void StoreCore::transact(FunctionRef<void(Transaction&)> function) {
  CallbackScope::refuse_nesting();
  CallbackScope::transact(*this, function);
}

void StoreCore::compact() {
  CallbackScope::allow_single_update(*this);
  if (ThreadSlots::Hold(system_of(runtime_).reclaimer().slots()).nested()) {
    throw Error("compact was called inside a visitor, which holds items in their places; do it after the visit");
  }
  const std::lock_guard turn(compacting_);
  advice_.note_compaction(detail::compact(runtime_, backlog_, [this](Mover& mover) { offer_all(mover); }));
}

// A structure that is opened meanwhile empties its lists, and is then among the open ones.
void StoreCore::offer_all(Mover& mover) {
  offer_listed<void>(mover, catalog_.payloads());
  std::vector<std::vector<void*>*> unopened;
  for (const auto locked = lock(); PayloadsByTag & part : system_of(runtime_).waiting_survivors()) {
    for (auto items = part.upper_bound(Catalog::kTag); items != part.end(); ++items) unopened.push_back(&items->second);
  }
  for (std::vector<void*>* items : unopened) offer_listed<Item>(mover, *items);
  std::vector<ByteStructure*> opened;
  for (const auto locked = lock(); const auto& [tag, structure] : structures_) {
    if (structure) opened.push_back(structure.get());
  }
  for (ByteStructure* structure : opened) structure->move_items(mover);
}

template <class Payload>
void StoreCore::offer_listed(Mover& mover, std::vector<void*>& payloads) {
  for (std::size_t index = 0;; ++index) {
    const auto locked = lock();
    if (index >= payloads.size()) return;
    if (!mover.wants(payloads[index])) continue;
    NbMontage::Operation operation(runtime_, {}, Reach::kBounded);
    const Payload* copy = mover.copy(operation, static_cast<const Payload*>(payloads[index]));
    if (copy == nullptr) continue;
    operation.pdetach(payloads[index]);
    operation.commit();
    operation.pdelete(std::exchange(payloads[index], const_cast<Payload*>(copy)));
  }
}

}  // namespace montage::detail
