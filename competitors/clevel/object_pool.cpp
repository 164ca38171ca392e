#include <competitors/clevel/object_pool.hpp>

#include <libpmemobj.h>
#include <sys/stat.h>

#include <algorithm>
#include <mutex>

#include <competitors/clevel/pmem_detour.hpp>
#include <montage/error.hpp>

namespace competitors::clevel {
namespace {

constexpr std::size_t kObjectHeader = 16;

std::size_t footprint_of(PMEMoid object) { return kObjectHeader + pmemobj_alloc_usable_size(object); }

// The record of unsafe shutdowns needs rights to the DIMMs. Its switch is one for the process, so it is put back.
PMEMobjpool* create_without_shutdown_record(const std::string& path, const std::string& layout) {
  static std::mutex switching;
  const std::lock_guard turn(switching);
  int before = 0;
  int off = 0;
  pmemobj_ctl_get(nullptr, "sds.at_create", &before);
  pmemobj_ctl_set(nullptr, "sds.at_create", &off);
  PMEMobjpool* pool = pmemobj_create(path.c_str(), layout.c_str(), 0, S_IRUSR | S_IWUSR);
  pmemobj_ctl_set(nullptr, "sds.at_create", &before);
  return pool;
}

}  // namespace

ObjectPool::ObjectPool(const std::string& path, std::string_view layout, const montage::Options& options)
    : options_(montage::detail::checked(options)),
      file_(path, options),
      locals_(options.max_threads, file_.medium(), options),
      pool_(open(std::string(layout))),
      reclaimer_(options) {
  if (options.prefault) file_.prefault(base(), file_.size());
  const PmemDetour detour(locals_[0].flusher);
  pobj_stats_enabled statistics = POBJ_STATS_DISABLED;  // they are counters that all threads write
  pmemobj_ctl_set(pool_.get(), "stats.enabled", &statistics);
  const PMEMoid root = pmemobj_root(pool_.get(), sizeof *root_);
  if (OID_IS_NULL(root)) throw montage::HeapFull("libpmemobj has no room for a root; use a larger heap");
  identity_ = root.pool_uuid_lo;
  root_ = static_cast<std::uint64_t*>(pmemobj_direct(root));
  // After a process crash the root may not be durable yet.
  locals_[0].flusher.write_back("pmemobj.open", root_, sizeof *root_);
  locals_[0].flusher.fence("pmemobj.open");
  file_.publish();
}

pmemobjpool* ObjectPool::open(const std::string& layout) {
  if (file_.is_new()) file_.grow();
  file_.unlock();  // the library takes the same lock
  const PmemDetour detour(locals_[0].flusher);
  PMEMobjpool* pool = file_.is_new() ? create_without_shutdown_record(file_.path_for_library(), layout)
                                     : pmemobj_open(file_.path_for_library().c_str(), layout.c_str());
  if (pool != nullptr) return pool;
  const std::string cause = path() + ": " + pmemobj_errormsg();
  if (file_.is_new()) throw montage::Error("libpmemobj cannot make a pool of " + cause + "; give it 8 MiB or more");
  throw montage::BadHeap("libpmemobj cannot open " + cause + "; open it with the system that made it");
}

void ObjectPool::Close::operator()(pmemobjpool* pool) const { pmemobj_close(pool); }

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
  for (PMEMoid object = pmemobj_first(pool_.get()); !OID_IS_NULL(object); object = pmemobj_next(object)) {
    locals_[access.guard().thread()].count(footprint_of(object));
    const void* block = base() + object.off;
    if (!std::ranges::binary_search(blocks, block)) unused.push_back(block);
  }
  for (const void* block : unused) free(access.guard().thread(), block);
  recovering_ = false;
}

montage::machine::FlushCounts ObjectPool::flush_counts() const {
  montage::machine::FlushCounts total;
  for (ThreadId thread = 0; thread < locals_.size(); ++thread) total += locals_[thread].flusher.counts();
  return total;
}

std::size_t ObjectPool::used_bytes() const {
  std::size_t total = 0;
  for (ThreadId thread = 0; thread < locals_.size(); ++thread) total += locals_[thread].used.load();
  return total;
}

std::vector<const void*> ObjectPool::allocated_blocks() const {
  std::vector<const void*> blocks;
  for (PMEMoid object = pmemobj_first(pool_.get()); !OID_IS_NULL(object); object = pmemobj_next(object)) {
    blocks.push_back(base() + object.off);
  }
  return blocks;
}

void* ObjectPool::allocate(const Reclaimer::Guard& guard, std::size_t bytes) {
  if (void* block = try_allocate(guard.thread(), bytes)) return block;
  guard.collect_urgently();
  if (void* block = try_allocate(guard.thread(), bytes)) return block;
  throw montage::HeapFull("the pool of " + std::to_string(file_.size()) + " bytes has no room for " +
                          std::to_string(bytes) + " more; remove something or use a larger heap");
}

// The paper has the library store each new object's name in the pool, which takes a redo log. Our recovery traces.
void* ObjectPool::try_allocate(ThreadId thread, std::size_t bytes) {
  const PmemDetour detour(locals_[thread].flusher);
  PMEMoid object = OID_NULL;
  if (pmemobj_alloc(pool_.get(), &object, bytes, 0, nullptr, nullptr) != 0) return nullptr;
  const std::size_t footprint = footprint_of(object);
  if ((object.off - kObjectHeader + footprint) % montage::machine::kLineSize != 0) {
    throw montage::Error("libpmemobj's objects do not end with a cache line; unset PMEMOBJ_CONF and PMEMOBJ_CONF_FILE");
  }
  locals_[thread].count(footprint);
  return base() + object.off;
}

void ObjectPool::free(ThreadId thread, const void* block) {
  const PmemDetour detour(locals_[thread].flusher);
  PMEMoid object{identity_, static_cast<std::uint64_t>(static_cast<const std::byte*>(block) - base())};
  locals_[thread].count(-footprint_of(object));
  pmemobj_free(&object);
}

}  // namespace competitors::clevel

// libpmemobj publishes its own structures with atomic instructions that ThreadSanitizer cannot see.
extern "C" const char* __tsan_default_suppressions() { return "race:libpmemobj.so\n"; }
