// The dynamic linker prefers a program's own definitions, so libpmemobj finds these before libpmem's.
#include <competitors/pmemobj/pmem_detour.hpp>

#include <dlfcn.h>
#include <libpmem.h>

#include <cstdint>
#include <cstring>
#include <utility>

namespace {

using montage::machine::kLineSize;

constexpr montage::machine::Site kSite = "pmemobj";

thread_local montage::machine::Flusher* flusher = nullptr;

template <auto kFunction>
auto in_libpmem(const char* name, auto... arguments) {
  static const auto original = reinterpret_cast<decltype(kFunction)>(dlsym(RTLD_NEXT, name));
  return original(arguments...);
}

void fence_unless_deferred(unsigned flags) {
  if ((flags & (PMEM_F_MEM_NODRAIN | PMEM_F_MEM_NOFLUSH)) == 0) flusher->fence(kSite);
}

void persist_stores(const void* start, std::size_t bytes, unsigned flags) {
  if ((flags & PMEM_F_MEM_NOFLUSH) == 0) flusher->write_back(kSite, start, bytes);
  fence_unless_deferred(flags);
}

}  // namespace

namespace competitors::pmemobj {

PmemDetour::PmemDetour(montage::machine::Flusher& its_flusher) : outer_(std::exchange(flusher, &its_flusher)) {}
PmemDetour::~PmemDetour() { flusher = outer_; }

}  // namespace competitors::pmemobj

int pmem_is_pmem(const void* start, std::size_t bytes) {
  return flusher != nullptr ? 1 : in_libpmem<pmem_is_pmem>(__func__, start, bytes);
}

void pmem_flush(const void* start, std::size_t bytes) {
  flusher != nullptr ? flusher->write_back(kSite, start, bytes) : in_libpmem<pmem_flush>(__func__, start, bytes);
}

void pmem_drain() { flusher != nullptr ? flusher->fence(kSite) : in_libpmem<pmem_drain>(__func__); }

void pmem_persist(const void* start, std::size_t bytes) {
  flusher != nullptr ? persist_stores(start, bytes, 0) : in_libpmem<pmem_persist>(__func__, start, bytes);
}

void* pmem_memset(void* to, int byte, std::size_t bytes, unsigned flags) {
  if (flusher == nullptr) return in_libpmem<pmem_memset>(__func__, to, byte, bytes, flags);
  persist_stores(std::memset(to, byte, bytes), bytes, flags);
  return to;
}

void* pmem_memmove(void* to, const void* from, std::size_t bytes, unsigned flags) {
  if (flusher == nullptr) return in_libpmem<pmem_memmove>(__func__, to, from, bytes, flags);
  persist_stores(std::memmove(to, from, bytes), bytes, flags);
  return to;
}

void* pmem_memcpy(void* to, const void* from, std::size_t bytes, unsigned flags) {
  if (flusher == nullptr) return in_libpmem<pmem_memcpy>(__func__, to, from, bytes, flags);
  const bool streams = (flags & (PMEM_F_MEM_NONTEMPORAL | PMEM_F_MEM_WC)) != 0 && (flags & PMEM_F_MEM_NOFLUSH) == 0;
  if (!streams || (reinterpret_cast<std::uintptr_t>(to) | bytes) % kLineSize != 0) {
    return pmem_memmove(to, from, bytes, flags);
  }
  flusher->stream(kSite, to, from, bytes / kLineSize);
  fence_unless_deferred(flags);
  return to;
}
