// What the tracer must know of an x86-64 instruction.
#pragma once

#include <ucontext.h>

#include <cstddef>
#include <cstdint>
#include <optional>

#include "trace/log.hpp"

namespace harness::trace {

inline constexpr std::size_t kLongestInstruction = 15;

// A write-back or a fence, with all that it takes to carry it out on the log.
struct Persist {
  static constexpr int kNoRegister = -1;

  Kind kind{};
  int base = kNoRegister;  // as a ucontext numbers them
  int index = kNoRegister;
  int scale = 1;
  std::int64_t displacement = 0;
  bool thread_local_operand = false;
  bool narrow_address = false;

  // REG_RIP must be at the next instruction.
  std::uintptr_t address(const greg_t* registers) const;
};

struct Instruction {
  std::size_t length = 0;  // 0 if it is unknown
  std::optional<Persist> persist{};
};

// `room` bytes can be read. Not for signal handlers, nor for two threads at once.
Instruction decode(const std::uint8_t* code, std::size_t room);

// What shows in an instruction's first bytes, which a signal handler may ask for.
struct Opcode {
  explicit Opcode(const std::uint8_t* code);

  bool locked = false;
  bool fences = false;             // it completes earlier write-backs, or enters the kernel, which may
  bool streams = false;            // a non-temporal store
  std::optional<int> line_target;  // the register in which movdir64b has the line that it stores whole
  bool repeats = false;
  bool copies = false;      // movs
  std::size_t element = 0;  // the bytes of a movs or stos, and otherwise 0
  std::size_t length = 0;   // of the prefixes and the first byte of the opcode
};

}  // namespace harness::trace
