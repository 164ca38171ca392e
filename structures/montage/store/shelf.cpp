#include <montage/store/shelf.hpp>

#include <mutex>
#include <span>

namespace montage::detail {
namespace {

void check_catalog(const HeapImage& image, std::span<const Survivors> survivors) {
  const Catalog sound(image, survivors);
}

}  // namespace

Shelf::Shelf(const std::string& path, const Options& options)
    : runtime_(path, options, check_catalog),
      backlog_(runtime_),
      checker_(system_of(runtime_).heap().image()),
      catalog_(system_of(runtime_).heap().image(), system_of(runtime_).unclaimed_survivors()) {
  seal_old_items(system_of(runtime_).heap().image(), system_of(runtime_).unclaimed_survivors(), options);
}

template <class Structure>
Structure& Shelf::open(std::string_view name, const std::string& type) {
  ThreadSlots& threads = system_of(runtime_).reclaimer().slots();
  threads.require_own();  // a forked child must not wait for a lock that nobody will release
  const std::lock_guard lock(mutex_);
  const ThreadSlots::Hold hold(threads);  // too many threads is a failure that passes, so it must come before the rest
  const Tag tag = catalog_.tag_of(runtime_, name, type);
  Slot& slot = slots_[tag];
  if (slot.failure) std::rethrow_exception(slot.failure);
  try {
    if (!slot.structure) slot.structure = Structure::open(*this, tag);
  } catch (...) {
    slot.failure = std::current_exception();
    throw;
  }
  return static_cast<Structure&>(*slot.structure);
}

ByteMap& Shelf::map(std::string_view name, const std::string& type) { return open<ByteMap>(name, type); }
ByteOrderedMap& Shelf::ordered_map(std::string_view name, const std::string& type) {
  return open<ByteOrderedMap>(name, type);
}
ByteQueue& Shelf::queue(std::string_view name, const std::string& type) { return open<ByteQueue>(name, type); }

}  // namespace montage::detail
