#include "library/failures.hpp"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstdarg>
#include <cstdlib>
#include <memory>
#include <new>
#include <system_error>
#include <thread>
#include <utility>

#include <montage/error.hpp>

namespace support {
namespace {

std::atomic<unsigned> armed_kinds = 0;  // stored after the rest
std::atomic<std::size_t> first_failure = 0;
std::atomic<std::size_t> last_failure = 0;
std::atomic<std::size_t> calls = 0;
std::atomic<const char*> first_victim = nullptr;
thread_local unsigned spared = 0;

std::atomic<long> allocations = 0;
std::atomic<long> mapped_pages = 0;
std::atomic<long> thread_keys = 0;

bool fails(Fallible kind, const char* name) {
  if ((armed_kinds & kind) == 0 || spared != 0) return false;
  const std::size_t number = ++calls;
  if (number == first_failure) first_victim = name;
  return number >= first_failure && number <= last_failure;
}

long pages_of(std::size_t bytes) { return static_cast<long>((bytes + 4095) / 4096); }

void* allocate(std::size_t bytes, std::align_val_t alignment = {}) noexcept {
  const std::size_t at_least = std::max(static_cast<std::size_t>(alignment), alignof(std::max_align_t));
  void* block = nullptr;
  if (fails(kAllocations, "operator new") || posix_memalign(&block, at_least, bytes) != 0) return nullptr;
  allocations.fetch_add(1, std::memory_order_relaxed);
  return block;
}

void* or_throw(void* block) { return block != nullptr ? block : throw std::bad_alloc(); }

void release(void* block) noexcept {
  if (block != nullptr) allocations.fetch_sub(1, std::memory_order_relaxed);
  std::free(block);
}

}  // namespace

bool Trial::run(const std::function<void()>& work) {
  struct Armed {
    ~Armed() {
      armed_kinds = 0;
      trial.calls_ = calls;
      trial.first_victim_ = first_victim;
    }
    Trial& trial;
  };
  message_ = {};
  first_failure = nth_;
  last_failure = lasting_ ? SIZE_MAX : nth_;
  calls = calls_;
  first_victim = first_victim_;
  try {
    const Armed armed{*this};
    armed_kinds = kinds_;
    work();
    return true;
  } catch (const montage::Error& error) {
    std::string_view(error.what()).copy(message_.data(), message_.size() - 1);
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): it has no message
  }
  return false;
}

std::string Trial::description() const {
  return "call " + std::to_string(nth_) + (struck() ? std::string(", of ") + first_victim_ + "," : "") + " fails" +
         (lasting_ ? ", and all after it" : "");
}

std::size_t for_every_failure(unsigned kinds, const std::function<void(Trial&)>& test) {
  std::size_t strikes = 0;
  for (const bool lasting : {false, true}) {
    for (std::size_t nth = 1;; ++nth, ++strikes) {
      Trial trial(kinds, nth, lasting);
      EXPECT_NO_THROW(test(trial));
      if (testing::Test::HasFailure()) {
        ADD_FAILURE() << "when " << trial.description() << ": " << trial.message();
        return strikes;
      }
      if (!trial.struck()) break;
    }
  }
  return strikes;
}

Spared::Spared() { ++spared; }
Spared::~Spared() { --spared; }

Holdings Holdings::now() {
  long descriptors = 0;
  for (int descriptor = 0; descriptor < 64; ++descriptor) descriptors += fcntl(descriptor, F_GETFD) >= 0 ? 1 : 0;
  return {support::allocations, support::mapped_pages, descriptors, support::thread_keys};
}

std::ostream& operator<<(std::ostream& out, const Holdings& holdings) {
  return out << holdings.allocations << " allocations, " << holdings.mapped_pages << " mapped pages, "
             << holdings.descriptors << " descriptors, " << holdings.thread_keys << " thread keys";
}

}  // namespace support

using support::allocate;
using support::fails;
using support::kMappings;
using support::kSystemCalls;
using support::or_throw;
using support::pages_of;
using support::release;

// Every form, because a sanitizer brings its own of each.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define REPLACE(NEW, DELETE)                                                                           \
  void* operator NEW(std::size_t bytes) { return or_throw(allocate(bytes)); }                          \
  void* operator NEW(std::size_t bytes, std::align_val_t to) { return or_throw(allocate(bytes, to)); } \
  void* operator NEW(std::size_t bytes, const std::nothrow_t&) noexcept { return allocate(bytes); }    \
  void* operator NEW(std::size_t bytes, std::align_val_t to, const std::nothrow_t&) noexcept {         \
    return allocate(bytes, to);                                                                        \
  }                                                                                                    \
  void operator DELETE(void* block) noexcept { release(block); }                                       \
  void operator DELETE(void* block, std::size_t) noexcept { release(block); }                          \
  void operator DELETE(void* block, std::align_val_t) noexcept { release(block); }                     \
  void operator DELETE(void* block, std::size_t, std::align_val_t) noexcept { release(block); }
REPLACE(new, delete)
REPLACE(new[], delete[])

// CMakeLists.txt wraps each function that is named after WRAP( or __wrap_ in this file.
#define WRAP(name, failure, parameters, arguments) \
  extern "C" int __real_##name parameters;         \
  extern "C" int __wrap_##name parameters { return fails(kSystemCalls, #name) ? (failure) : __real_##name arguments; }
// NOLINTEND(bugprone-macro-parentheses)

static int with_errno(int error) {
  errno = error;
  return -1;
}

WRAP(stat, with_errno(EIO), (const char* path, struct stat* status), (path, status))
WRAP(lstat, with_errno(EIO), (const char* path, struct stat* status), (path, status))
WRAP(fstat, with_errno(EIO), (int file, struct stat* status), (file, status))
WRAP(fstatfs, with_errno(EIO), (int file, struct statfs* status), (file, status))
WRAP(flock, with_errno(ENOLCK), (int file, int how), (file, how))
WRAP(fsync, with_errno(EIO), (int file), (file))
WRAP(fdatasync, with_errno(EIO), (int file), (file))
WRAP(msync, with_errno(EIO), (void* start, std::size_t bytes, int how), (start, bytes, how))
WRAP(madvise, with_errno(ENOMEM), (void* start, std::size_t bytes, int advice), (start, bytes, advice))
WRAP(ftruncate, with_errno(EIO), (int file, off_t size), (file, size))
WRAP(fallocate, with_errno(ENOSPC), (int file, int how, off_t start, off_t bytes), (file, how, start, bytes))
WRAP(posix_fallocate, ENOSPC, (int file, off_t start, off_t bytes), (file, start, bytes))
WRAP(fchmod, with_errno(EIO), (int file, mode_t mode), (file, mode))
WRAP(fchown, with_errno(EIO), (int file, uid_t owner, gid_t group), (file, owner, group))
WRAP(mkostemp, with_errno(EMFILE), (char* name, int flags), (name, flags))
WRAP(linkat, with_errno(ENOSPC), (int at, const char* from, int to_at, const char* to, int flags),
     (at, from, to_at, to, flags))
WRAP(renameat2, with_errno(ENOSPC), (int at, const char* from, int to_at, const char* to, unsigned flags),
     (at, from, to_at, to, flags))
WRAP(pthread_setspecific, ENOMEM, (pthread_key_t key, const void* value), (key, value))

extern "C" {

int __real_open(const char* path, int flags, ...);
int __wrap_open(const char* path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  const mode_t mode = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  return fails(kSystemCalls, "open") ? with_errno(EMFILE) : __real_open(path, flags, mode);
}

void* __real_mmap(void* place, std::size_t bytes, int rights, int flags, int file, off_t offset);
void* __wrap_mmap(void* place, std::size_t bytes, int rights, int flags, int file, off_t offset) {
  if (fails(kMappings, "mmap")) {
    errno = ENOMEM;
    return MAP_FAILED;
  }
  place = __real_mmap(place, bytes, rights, flags, file, offset);
  if (place != MAP_FAILED && (flags & MAP_FIXED) == 0) support::mapped_pages += pages_of(bytes);
  return place;
}

int __real_munmap(void* start, std::size_t bytes);
int __wrap_munmap(void* start, std::size_t bytes) {
  support::mapped_pages -= pages_of(bytes);
  return __real_munmap(start, bytes);
}

int __real_pthread_key_create(pthread_key_t* key, void (*destroy)(void*));
int __wrap_pthread_key_create(pthread_key_t* key, void (*destroy)(void*)) {
  const int error = fails(kSystemCalls, "pthread_key_create") ? EAGAIN : __real_pthread_key_create(key, destroy);
  if (error == 0) ++support::thread_keys;
  return error;
}

int __real_pthread_key_delete(pthread_key_t key);
int __wrap_pthread_key_delete(pthread_key_t key) {
  --support::thread_keys;
  return __real_pthread_key_delete(key);
}

// std::thread::_M_start_thread, since the call of pthread_create is within the C++ library, beyond the linker's reach.
// The state is a std::unique_ptr to a private type, which is passed by its address and destroyed by the caller.
using Start = void(std::thread* thread, void* state, void (*depend)());
Start __real__ZNSt6thread15_M_start_threadESt10unique_ptrINS_6_StateESt14default_deleteIS1_EEPFvvE;
void __wrap__ZNSt6thread15_M_start_threadESt10unique_ptrINS_6_StateESt14default_deleteIS1_EEPFvvE(std::thread* thread,
                                                                                                  void* state,
                                                                                                  void (*depend)()) {
  if (fails(support::kThreadStarts, "pthread_create")) throw std::system_error(EAGAIN, std::generic_category());
  __real__ZNSt6thread15_M_start_threadESt10unique_ptrINS_6_StateESt14default_deleteIS1_EEPFvvE(thread, state, depend);
}

}  // extern "C"
