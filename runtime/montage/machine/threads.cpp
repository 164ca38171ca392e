#include <montage/machine/threads.hpp>

#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <optional>
#include <system_error>

#include <montage/error.hpp>
#include <montage/machine/back_off.hpp>
#include <montage/machine/blocked_signals.hpp>
#include <montage/machine/process.hpp>

namespace montage::machine {
namespace {

constexpr std::uint64_t kHasRobustList = kThreadIdBits + 1;  // in a token

// Of a thread, or with 0 of the calling one. Nothing if Linux does not tell.
std::optional<bool> has_robust_list(long thread) {
  void* list = nullptr;
  std::size_t bytes = 0;
  if (syscall(SYS_get_robust_list, thread, &list, &bytes) != 0) return std::nullopt;
  return list != nullptr;
}

}  // namespace

std::jthread Thread::start(const std::function<std::jthread()>& make) {
  const BlockedSignals inherited_by_the_thread;
  try {
    return make();
  } catch (const std::system_error& error) {
    throw Error("cannot start a thread: " + error.code().message() +
                "; raise the limit on threads (ulimit -u, or the container's) or on address space (ulimit -v)");
  }
}

constinit thread_local std::uint64_t known_thread_token = 0;

std::uint64_t make_thread_token() {
  [[maybe_unused]] static const bool watching = watch_forks(nullptr, nullptr, [] { known_thread_token = 0; });
  const auto now = static_cast<std::uint64_t>(std::chrono::steady_clock::now().time_since_epoch().count());
  known_thread_token = now * 2 * kHasRobustList | (has_robust_list(0) == true ? kHasRobustList : 0) |
                       static_cast<std::uint64_t>(syscall(SYS_gettid));
  return known_thread_token;
}

// Linux drops a thread's list of robust mutexes before a join of it returns, and its id only later.
bool has_ended(std::uint64_t token) {
  const auto thread = static_cast<long>(token & kThreadIdBits);
  if (const auto has_list = (token & kHasRobustList) != 0 ? has_robust_list(thread) : std::nullopt) return !*has_list;
  return syscall(SYS_tgkill, getpid(), thread, 0) != 0 && errno == ESRCH;
}

std::chrono::nanoseconds spin() {
  const auto start = std::chrono::steady_clock::now();
  __builtin_ia32_pause();
  return std::max<std::chrono::nanoseconds>(std::chrono::steady_clock::now() - start, std::chrono::nanoseconds(10));
}

void back_off(unsigned earlier_losses) {
  for (unsigned left = pauses_after(earlier_losses); left != 0; --left) __builtin_ia32_pause();
}

}  // namespace montage::machine
