#include <competitors/clevel/object_pool.hpp>

#include <libpmemobj.h>

#include <algorithm>

#include <competitors/pmemobj/pmem_detour.hpp>
#include <montage/error.hpp>

namespace competitors::clevel {

using pmemobj::PmemDetour;

ObjectPool::ObjectPool(const std::string& path, std::string_view layout, const montage::Options& options)
    : Pool(path, layout, options), reclaimer_(options) {
  const PmemDetour detour(flusher(0));
  const PMEMoid root = pmemobj_root(handle(), sizeof *root_);
  if (OID_IS_NULL(root)) throw montage::HeapFull("libpmemobj has no room for a root; use a larger heap");
  root_ = static_cast<std::uint64_t*>(pmemobj_direct(root));
  // After a process crash the root may not be durable yet.
  flusher(0).write_back("pmemobj.open", root_, sizeof *root_);
  flusher(0).fence("pmemobj.open");
  publish();
}

std::size_t ObjectPool::footprint_of(PMEMoid object) { return kObjectHeader + pmemobj_alloc_usable_size(object); }

void ObjectPool::set_root(const Access& access, const void* block) {
  *root_ = static_cast<std::uint64_t>(static_cast<const std::byte*>(block) - base());
  access.flusher().write_back("pmemobj.root", root_, sizeof *root_);
  access.flusher().fence("pmemobj.root");
}

void ObjectPool::keep_only(std::vector<const void*> blocks) {
  const Access access(*this);
  const PmemDetour detour(access.flusher());
  std::ranges::sort(blocks);
  std::vector<const void*> unused;
  for (PMEMoid object = pmemobj_first(handle()); !OID_IS_NULL(object); object = pmemobj_next(object)) {
    count(access.guard().thread(), footprint_of(object));
    const void* block = base() + object.off;
    if (!std::ranges::binary_search(blocks, block)) unused.push_back(block);
  }
  for (const void* block : unused) free(access.guard().thread(), block);
  recovering_ = false;
}

void* ObjectPool::allocate(const Reclaimer::Guard& guard, std::size_t bytes) {
  if (void* block = try_allocate(guard.thread(), bytes)) return block;
  guard.collect_urgently();
  if (void* block = try_allocate(guard.thread(), bytes)) return block;
  throw_full(bytes);
}

// The paper has the library store each new object's name in the pool, which takes a redo log. Our recovery traces.
void* ObjectPool::try_allocate(ThreadId thread, std::size_t bytes) {
  const PmemDetour detour(flusher(thread));
  PMEMoid object = OID_NULL;
  if (pmemobj_alloc(handle(), &object, bytes, 0, nullptr, nullptr) != 0) return nullptr;
  const std::size_t footprint = footprint_of(object);
  require_line_end(object.off - kObjectHeader + footprint);
  count(thread, footprint);
  return base() + object.off;
}

void ObjectPool::free(ThreadId thread, const void* block) {
  const PmemDetour detour(flusher(thread));
  PMEMoid object = name_of(block);
  count(thread, -footprint_of(object));
  pmemobj_free(&object);
}

}  // namespace competitors::clevel
