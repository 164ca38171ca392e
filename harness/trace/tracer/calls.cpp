#include "trace/tracer/calls.hpp"

#include <sys/mman.h>
#include <sys/syscall.h>

#include <array>
#include <cerrno>

#include "trace/tracer/imports.hpp"
#include "trace/tracer/signals.hpp"
#include "trace/tracer/state.hpp"

namespace harness::trace {
namespace {

using Arguments = std::array<long, 6>;

long call(long number, const Arguments& with) {
  return system_call(number, with[0], with[1], with[2], with[3], with[4], with[5]);
}

long change_mappings(long number, const Arguments& with) {
  const bool maps_file = number == SYS_mmap && (with[3] & (MAP_SHARED | MAP_ANONYMOUS)) == MAP_SHARED;
  const bool replaces = number != SYS_mmap || (with[3] & MAP_FIXED) != 0;
  if (!maps_file && !replaces) return call(number, with);
  const Turn turn(state().turn);
  const bool releases = replaces && state().pools.overlap(with[0], with[1]);
  const bool may_open = maps_file || releases || (number == SYS_mprotect && (with[2] & PROT_WRITE) != 0);
  if (state().log == nullptr || !may_open) return call(number, with);
  if (releases) state().pools.release(with[0], with[1]);
  const long result = call(number, with);
  state().pools.watch_all(*state().log);
  state().look_at_folder();
  return result;
}

void log_sync(long number, const Arguments& with) {
  const Turn turn(state().turn);
  const bool in_one_file = number == SYS_msync && state().pools.location_of(with[0] + with[1] - 1) ==
                                                      state().pools.location_of(with[0]) + with[1] - 1;
  state().add({.kind = Kind::kSync,
               .location = state().pools.location_of(with[0]),
               .after = in_one_file ? static_cast<std::uint64_t>(with[1]) : 0});
}

long intercept(long number, Arguments with) {
  std::uint64_t blocked = 0;
  switch (number) {
    case SYS_mmap:
    case SYS_mprotect:
    case SYS_mremap:
    case SYS_munmap:
      return change_mappings(number, with);
    case SYS_fdatasync:
    case SYS_fsync:
    case SYS_msync:
    case SYS_sync:
    case SYS_sync_file_range:
    case SYS_syncfs:
      log_sync(number, with);
      break;
    case SYS_pread64:
    case SYS_read:
      if (const Turn turn(state().turn); state().pools.overlap(with[1], with[2])) {
        state().give_up("it reads a file straight into its pool");
      }
      break;
    case SYS_rt_sigprocmask:
      if (with[1] == 0) break;
      blocked = *reinterpret_cast<const std::uint64_t*>(with[1]) & ~kOwnSignals;
      with[1] = reinterpret_cast<long>(&blocked);
      with[3] = sizeof blocked;
      break;
    default:
      break;
  }
  return call(number, with);
}

long as_syscall(long number, long a, long b, long c, long d, long e, long f) {
  const long result = intercept(number, {a, b, c, d, e, f});
  if (result >= 0 || result < -4095) return result;
  errno = static_cast<int>(-result);
  return -1;
}

// These functions take their arguments as the kernel does, and those that they do not have do no harm.
template <long kNumber>
std::uintptr_t stand_in() {
  return reinterpret_cast<std::uintptr_t>(
      +[](long a, long b, long c, long d, long e, long f) { return as_syscall(kNumber, a, b, c, d, e, f); });
}

}  // namespace

std::vector<Patch> call_patches() {
  return redirections({{"fdatasync", stand_in<SYS_fdatasync>()},
                       {"fsync", stand_in<SYS_fsync>()},
                       {"mmap", stand_in<SYS_mmap>()},
                       {"mmap64", stand_in<SYS_mmap>()},
                       {"mprotect", stand_in<SYS_mprotect>()},
                       {"mremap", stand_in<SYS_mremap>()},
                       {"msync", stand_in<SYS_msync>()},
                       {"munmap", stand_in<SYS_munmap>()},
                       {"pread", stand_in<SYS_pread64>()},
                       {"pread64", stand_in<SYS_pread64>()},
                       {"pthread_sigmask", stand_in<SYS_rt_sigprocmask>()},
                       {"read", stand_in<SYS_read>()},
                       {"sigprocmask", stand_in<SYS_rt_sigprocmask>()},
                       {"sync", stand_in<SYS_sync>()},
                       {"sync_file_range", stand_in<SYS_sync_file_range>()},
                       {"syncfs", stand_in<SYS_syncfs>()},
                       {"syscall", reinterpret_cast<std::uintptr_t>(as_syscall)}});
}

}  // namespace harness::trace
