#include "trace/tracer/handlers.hpp"

#include <sys/mman.h>
#include <sys/syscall.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <cstring>
#include <stdexcept>
#include <utility>

#include "trace/tracer/mappings.hpp"
#include "trace/tracer/signals.hpp"
#include "trace/tracer/state.hpp"

namespace harness::trace {
namespace {

constexpr greg_t kTrapFlag = 0x100;
constexpr greg_t kDownwardsFlag = 0x400;
constexpr std::uint8_t kGsPrefix = 0x65;

// After a write-back, a thread goes step by step until something completes it. After this many steps it counts as
// complete, which can only hide a fault.
constexpr unsigned kMostSteps = 1000;

thread_local unsigned steps_left = 0;
thread_local std::atomic<bool> paused = false;

// A mapping may be longer than its file. The kernel reads the set of signals before it refuses the unknown request.
bool is_backed(std::uintptr_t line) {
  return line % kPage != 0 || system_call(SYS_rt_sigprocmask, -1, static_cast<long>(line), 0, 8) != -EFAULT;
}

// The lines around a store, as they were before it. Comparing them needs no knowledge of the store's width or mask.
class Window {
 public:
  explicit Window(std::uintptr_t address) : address_(address / kWord * kWord), start_(line_of(address)) {
    end_ = start_ + (state().pools.hold(start_ + kLine) && is_backed(start_ + kLine) ? 2 : 1) * kLine;
    if (state().pools.hold(start_ - kLine)) start_ -= kLine;
    std::memcpy(before_.data(), reinterpret_cast<const void*>(start_), end_ - start_);
  }

  void log_changes(const Opcode& opcode, std::uint32_t stack, Joint joint = Joint::kNone) const {
    const auto add = [&](std::uintptr_t word) {
      state().add({.kind = opcode.streams ? Kind::kStream : Kind::kStore,
                   .joint = std::exchange(
                       joint, opcode.locked || opcode.line_target ? Joint::kAtomic : Joint::kSameInstruction),
                   .stack = stack,
                   .location = state().pools.location_of(word),
                   .before = before_[(word - start_) / kWord],
                   .after = *reinterpret_cast<const std::uint64_t*>(word)});
    };
    bool changed = false;
    for (std::uintptr_t word = start_; word != end_; word += kWord) {
      if (*reinterpret_cast<const std::uint64_t*>(word) == before_[(word - start_) / kWord]) continue;
      add(word);
      changed = true;
    }
    if (!changed) add(address_);  // it still makes the line dirty
  }

 private:
  std::uintptr_t address_;
  std::uintptr_t start_;
  std::uintptr_t end_;
  std::array<std::uint64_t, 3 * kLine / kWord> before_{};
};

// A store that runs from a copy, with a prefix that sends it to the alias. The thread has the turn meanwhile.
struct Detour {
  greg_t from;
  Window window;
  std::uint32_t stack;
  std::uint64_t blocked_signals;
  std::uintptr_t gs_base;
  std::intptr_t distance;
};

thread_local std::optional<Detour> detour;
std::uint8_t* copied_code = nullptr;

std::uintptr_t exchange_gs_base(std::uintptr_t base) {
  std::uintptr_t earlier = 0;
  asm volatile("rdgsbase %0; wrgsbase %1" : "=&r"(earlier) : "r"(base));
  return earlier;
}

const std::uint8_t* code_at(greg_t address) { return reinterpret_cast<const std::uint8_t*>(address); }
std::uint32_t log_stack() { return state().log->add(blame::interrupted_stack()); }

void await_fence() { steps_left = state().finds_implied_fences ? kMostSteps : 0; }

// Sets or clears the trap flag for the instruction that comes next.
void go_on(greg_t* registers) {
  if (state().log == nullptr) steps_left = 0;
  const bool looks = steps_left != 0 && !paused.load(std::memory_order_relaxed);
  if (looks && (--steps_left == 0 || Opcode(code_at(registers[REG_RIP])).fences)) {
    steps_left = 0;
    state().add({.kind = Kind::kImpliedFence});
  }
  registers[REG_EFL] = looks && steps_left != 0 ? registers[REG_EFL] | kTrapFlag : registers[REG_EFL] & ~kTrapFlag;
}

void begin_detour(ucontext_t& context, std::uintptr_t address, const Opcode& opcode) {
  greg_t* const registers = context.uc_mcontext.gregs;
  state().turn.lock();
  const std::intptr_t distance = Pools::distance_to_alias(address);
  detour = {registers[REG_RIP],
            Window(address),
            log_stack(),
            std::exchange(blocked_in(context), ~kOwnSignals),
            exchange_gs_base(opcode.line_target ? 0 : distance),
            distance};
  if (opcode.line_target) registers[*opcode.line_target] += distance;  // the prefix would move its source
  // The next page may be missing, but not if the instruction reaches into it.
  const std::size_t room = kPage - registers[REG_RIP] % kPage;
  const bool ends_here = room < kLongestInstruction && decode(code_at(registers[REG_RIP]), room).length != 0;
  std::memcpy(copied_code + 1, code_at(registers[REG_RIP]), ends_here ? room : kLongestInstruction);
  registers[REG_RIP] = reinterpret_cast<greg_t>(copied_code);
  registers[REG_EFL] |= kTrapFlag;
}

// Goes on after the instruction if it was carried out, and otherwise before it.
void end_detour(ucontext_t& context) {
  greg_t* const registers = context.uc_mcontext.gregs;
  const greg_t length = code_at(registers[REG_RIP]) - (copied_code + 1);
  const Opcode opcode(copied_code + 1);
  if (opcode.line_target) registers[*opcode.line_target] -= detour->distance;
  if (length > 0) {
    detour->window.log_changes(opcode, detour->stack);
    if (opcode.streams) await_fence();
  } else {
    state().give_up("it stores to its pool with an instruction that cannot be followed");
  }
  registers[REG_RIP] = detour->from + std::max<greg_t>(length, 0);
  blocked_in(context) = detour->blocked_signals;
  exchange_gs_base(detour->gs_base);
  detour.reset();
  std::memset(copied_code + 1, 0, kLongestInstruction);  // or what came after it might pass for generated code
  state().turn.unlock();
  go_on(registers);
}

// No prefix moves the target of movs and stos, so this does their work, as far as it lies in a pool.
void store_string(greg_t* registers, const Opcode& opcode) {
  const std::uint32_t stack = log_stack();
  const auto size = static_cast<greg_t>(opcode.element);
  const greg_t stride = (registers[REG_EFL] & kDownwardsFlag) != 0 ? -size : size;
  greg_t once = 1;
  greg_t& left = opcode.repeats ? registers[REG_RCX] : once;
  greg_t& to = registers[REG_RDI];
  const auto fits = [&] { return left != 0 && state().pools.hold(to) && state().pools.hold(to + size - 1); };
  if (!fits()) return state().give_up("it stores across the edge of its pool");
  for (Joint joint = Joint::kNone; fits(); joint = Joint::kSameInstruction) {
    const Window window(to);
    for (const Location line = line_of(to); fits() && line_of(to) == line; --left, to += stride) {
      const void* const from = opcode.copies ? reinterpret_cast<void*>(registers[REG_RSI]) : &registers[REG_RAX];
      std::memmove(reinterpret_cast<void*>(to + Pools::distance_to_alias(to)), from, size);
      if (opcode.copies) registers[REG_RSI] += stride;
    }
    window.log_changes(opcode, stack, joint);
  }
  if (left == 0) registers[REG_RIP] += static_cast<greg_t>(opcode.length);
  go_on(registers);
}

bool follow_store(ucontext_t& context, std::uintptr_t address) {
  thread_local std::uintptr_t retried = 0;
  greg_t* const registers = context.uc_mcontext.gregs;
  if (detour) {
    end_detour(context);
  } else if (!state().pools.hold(address)) {
    return std::exchange(retried, address) != address;  // the pool may have been released since the fault
  } else if (const Opcode opcode(code_at(registers[REG_RIP])); opcode.element != 0) {
    store_string(registers, opcode);
  } else {
    begin_detour(context, address, opcode);
  }
  return true;
}

// The instruction itself is skipped: the trap has ordered all that it would.
bool follow_breakpoint(greg_t* registers) {
  const auto found = state().breakpoints.at.find(registers[REG_RIP] - 1);
  if (found == state().breakpoints.at.end()) return false;
  const Persist& persist = *found->second.persist;
  --registers[REG_RIP];
  Event event{.kind = persist.kind, .stack = state().log != nullptr ? log_stack() : 0};
  registers[REG_RIP] += static_cast<greg_t>(found->second.length);
  if (event.writes_back()) event.location = state().pools.location_of(persist.address(registers));
  state().add(event);
  if (event.fences()) steps_left = 0;
  if (event.kind == Kind::kWriteBack && file_of(event.location) != 0) await_fence();
  go_on(registers);
  return true;
}

bool follow_trap(ucontext_t& context, int cause) {
  if (cause == SI_KERNEL) return follow_breakpoint(context.uc_mcontext.gregs);
  if (cause != TRAP_TRACE) return false;
  detour ? end_detour(context) : go_on(context.uc_mcontext.gregs);
  return true;
}

bool with_turn(auto follow) {
  const int error = errno;
  const Turn turn(state().turn);
  const bool followed = follow();
  errno = error;
  return followed;
}

}  // namespace

void prepare_handlers() {
  if (copied_code != nullptr) return;
  void* const page = mmap(nullptr, kPage, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) throw std::runtime_error("cannot make code at run time; trace where a program may");
  copied_code = static_cast<std::uint8_t*>(page);
  copied_code[0] = kGsPrefix;
}

void on_fault(int signal, siginfo_t* cause, void* context) {
  const auto address = reinterpret_cast<std::uintptr_t>(cause->si_addr);
  const bool faulted = cause->si_code > 0;  // or else it was sent
  if (faulted && with_turn([&] { return follow_store(*static_cast<ucontext_t*>(context), address); })) return;
  pass_on(signal, cause, context);
}

void on_trap(int signal, siginfo_t* cause, void* context) {
  if (with_turn([&] { return follow_trap(*static_cast<ucontext_t*>(context), cause->si_code); })) return;
  pass_on(signal, cause, context);
}

void pause_stepping() {
  paused.store(true, std::memory_order_relaxed);
  std::atomic_signal_fence(std::memory_order_seq_cst);  // before the caller's next lock, for go_on
}

void resume_stepping() {
  paused.store(false, std::memory_order_relaxed);
  // It steps over the red zone, which pushf would overwrite.
  if (steps_left != 0)
    asm volatile("sub $128, %%rsp; pushf; orq $0x100, (%%rsp); popf; add $128, %%rsp" ::: "memory", "cc");
}

}  // namespace harness::trace
