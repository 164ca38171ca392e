#include <competitors/pmemobj/pool.hpp>

#include <libpmemobj.h>
#include <sys/stat.h>

#include <mutex>

#include <competitors/pmemobj/pmem_detour.hpp>
#include <montage/error.hpp>

namespace competitors::pmemobj {
namespace {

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

Pool::Pool(const std::string& path, std::string_view layout, const montage::Options& options)
    : options_(montage::detail::checked(options)),
      file_(path, options),
      locals_(options.max_threads, file_.medium(), options),
      pool_(open(std::string(layout))),
      identity_(pmemobj_oid(base()).pool_uuid_lo) {
  if (options.prefault) file_.prefault(base(), file_.size());
  const PmemDetour detour(flusher(0));
  pobj_stats_enabled statistics = POBJ_STATS_DISABLED;  // they are counters that all threads write
  pmemobj_ctl_set(handle(), "stats.enabled", &statistics);
}

pmemobjpool* Pool::open(const std::string& layout) {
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

void Pool::Close::operator()(pmemobjpool* pool) const { pmemobj_close(pool); }

montage::machine::FlushCounts Pool::flush_counts() const {
  montage::machine::FlushCounts total;
  for (ThreadId thread = 0; thread < locals_.size(); ++thread) total += locals_[thread].flusher.counts();
  return total;
}

std::size_t Pool::used_bytes() const {
  std::size_t total = 0;
  for (ThreadId thread = 0; thread < locals_.size(); ++thread) total += locals_[thread].used.load();
  return total;
}

std::vector<const void*> Pool::allocated_blocks() const {
  std::vector<const void*> blocks;
  for (PMEMoid object = pmemobj_first(pool_.get()); !OID_IS_NULL(object); object = pmemobj_next(object)) {
    blocks.push_back(base() + object.off);
  }
  return blocks;
}

PMEMoid Pool::name_of(const void* block) const {
  return {identity_, static_cast<std::uint64_t>(static_cast<const std::byte*>(block) - base())};
}

void Pool::require_line_end(std::size_t offset) {
  if (offset % montage::machine::kLineSize == 0) return;
  throw montage::Error("libpmemobj's objects do not end with a cache line; unset PMEMOBJ_CONF and PMEMOBJ_CONF_FILE");
}

void Pool::throw_full(std::size_t bytes) const {
  throw montage::HeapFull("the pool of " + std::to_string(size()) + " bytes has no room for " + std::to_string(bytes) +
                          " more; remove something or use a larger heap");
}

}  // namespace competitors::pmemobj

// libpmemobj publishes its own structures with atomic instructions that ThreadSanitizer cannot see.
extern "C" const char* __tsan_default_suppressions() { return "race:libpmemobj.so\n"; }
