#include "trace/tracer/decoder.hpp"

#include <capstone/capstone.h>

#include <algorithm>
#include <array>
#include <stdexcept>
#include <string_view>

namespace harness::trace {
namespace {

bool is_among(std::uint8_t byte, std::string_view bytes) { return bytes.find(static_cast<char>(byte)) != bytes.npos; }
bool is_prefix(std::uint8_t byte) {
  return byte >> 4 == 4 || is_among(byte, "\xf0\xf2\xf3\x26\x2e\x36\x3e\x64\x65\x66\x67");
}

// From the ModRM byte.
const std::uint8_t* past_operand(const std::uint8_t* operand) {
  const int mode = operand[0] >> 6;
  const bool scaled = mode != 3 && (operand[0] & 7) == 4;
  const bool absolute = mode == 0 && (operand[scaled ? 1 : 0] & 7) == 5;
  return operand + 1 + (scaled ? 1 : 0) + (mode == 2 || absolute ? 4 : mode == 1 ? 1 : 0);
}

// An instruction in the VEX or EVEX encoding.
struct Vector {
  static bool begins(std::uint8_t byte) { return is_among(byte, "\xc5\xc4\x62"); }

  explicit Vector(const std::uint8_t* code)
      : map(code[0] == 0xc5 ? 1 : code[1] & 7),
        opcode(code + (code[0] == 0xc5   ? 2
                       : code[0] == 0xc4 ? 3
                                         : 4)) {}

  // Capstone does not know all of AVX-512, but the length follows from the encoding.
  const std::uint8_t* end() const {
    if (map == 1 && opcode[0] == 0x77) return opcode + 1;  // vzeroupper
    const bool immediate = map == 3 || (map == 1 && is_among(opcode[0], "\x70\x71\x72\x73\xc2\xc4\xc5\xc6"));
    return past_operand(opcode + 1) + (immediate ? 1 : 0);
  }

  int map;
  const std::uint8_t* opcode;
};

int number_of(unsigned name) {
  struct Register {
    x86_reg wide, narrow;
    int number;
  };
  constexpr std::array<Register, 17> kRegisters{{{X86_REG_RAX, X86_REG_EAX, REG_RAX},
                                                 {X86_REG_RBX, X86_REG_EBX, REG_RBX},
                                                 {X86_REG_RCX, X86_REG_ECX, REG_RCX},
                                                 {X86_REG_RDX, X86_REG_EDX, REG_RDX},
                                                 {X86_REG_RSI, X86_REG_ESI, REG_RSI},
                                                 {X86_REG_RDI, X86_REG_EDI, REG_RDI},
                                                 {X86_REG_RBP, X86_REG_EBP, REG_RBP},
                                                 {X86_REG_RSP, X86_REG_ESP, REG_RSP},
                                                 {X86_REG_R8, X86_REG_R8D, REG_R8},
                                                 {X86_REG_R9, X86_REG_R9D, REG_R9},
                                                 {X86_REG_R10, X86_REG_R10D, REG_R10},
                                                 {X86_REG_R11, X86_REG_R11D, REG_R11},
                                                 {X86_REG_R12, X86_REG_R12D, REG_R12},
                                                 {X86_REG_R13, X86_REG_R13D, REG_R13},
                                                 {X86_REG_R14, X86_REG_R14D, REG_R14},
                                                 {X86_REG_R15, X86_REG_R15D, REG_R15},
                                                 {X86_REG_RIP, X86_REG_EIP, REG_RIP}}};
  for (const Register& each : kRegisters) {
    if (name == each.wide || name == each.narrow) return each.number;
  }
  return Persist::kNoRegister;
}

std::optional<Persist> persist_in(const cs_insn& instruction) {
  if (instruction.id == X86_INS_SFENCE) return Persist{Kind::kFence};
  if (instruction.id == X86_INS_MFENCE) return Persist{Kind::kFullFence};
  if (instruction.id != X86_INS_CLFLUSH && instruction.id != X86_INS_CLFLUSHOPT && instruction.id != X86_INS_CLWB) {
    return std::nullopt;
  }
  const cs_x86& detail = instruction.detail->x86;
  const x86_op_mem& operand = detail.operands[0].mem;
  return Persist{instruction.id == X86_INS_CLFLUSH ? Kind::kFlush : Kind::kWriteBack,
                 number_of(operand.base),
                 number_of(operand.index),
                 operand.scale,
                 operand.disp,
                 operand.segment == X86_REG_FS,
                 detail.addr_size == 4};
}

struct Capstone {
  Capstone() {
    if (cs_open(CS_ARCH_X86, CS_MODE_64, &handle) != CS_ERR_OK || cs_option(handle, CS_OPT_DETAIL, CS_OPT_ON) != 0) {
      throw std::runtime_error("this Capstone does not decode x86-64; install the distribution's");
    }
    instruction = cs_malloc(handle);
  }

  csh handle = 0;
  cs_insn* instruction;
};

}  // namespace

std::uintptr_t Persist::address(const greg_t* registers) const {
  const auto value = [&](int number) -> std::uintptr_t { return number == kNoRegister ? 0 : registers[number]; };
  std::uintptr_t segment = 0;
  if (thread_local_operand) asm("mov %%fs:0, %0" : "=r"(segment));
  const std::uintptr_t offset = value(base) + value(index) * scale + displacement;
  return segment + (narrow_address ? static_cast<std::uint32_t>(offset) : offset);
}

Instruction decode(const std::uint8_t* code, std::size_t room) {
  static const Capstone capstone;
  if (room >= kLongestInstruction && Vector::begins(code[0])) {
    return {static_cast<std::size_t>(Vector(code).end() - code)};
  }
  // Nor does every version know movdir64b, the shadow stack's instructions, and others of their forms.
  if (const std::uint8_t* const opcode = room >= kLongestInstruction ? code + Opcode(code).length - 1 : nullptr;
      opcode != nullptr && opcode[0] == 0x0f) {
    if (opcode[1] == 0x38) return {static_cast<std::size_t>(past_operand(opcode + 3) - code)};
    if (is_among(opcode[1], "\x01\x1e") || (opcode[1] == 0xae && opcode != code && opcode[2] >> 6 == 3)) {
      return {static_cast<std::size_t>(past_operand(opcode + 2) - code)};
    }
  }
  std::uint64_t address = 0;
  if (!cs_disasm_iter(capstone.handle, &code, &room, &address, capstone.instruction)) return {};
  return {capstone.instruction->size, persist_in(*capstone.instruction)};
}

Opcode::Opcode(const std::uint8_t* code) {
  std::size_t operand = 4;
  for (; is_prefix(code[length]); ++length) {
    locked |= code[length] == 0xf0;
    repeats |= code[length] == 0xf3 || code[length] == 0xf2;
    if (code[length] == 0x66) operand = 2;
    if (code[length] >> 3 == 9) operand = 8;  // REX.W
  }
  const std::uint8_t* const opcode = code + length++;
  locked |= is_among(opcode[0], "\x86\x87") && opcode[1] >> 6 != 3;  // xchg with memory
  const bool escaped = opcode[0] == 0x0f;
  fences = locked || (escaped && is_among(opcode[1], "\x05\xa2")) ||             // syscall, cpuid
           (escaped && opcode[1] == 0x01 && is_among(opcode[2], "\xd5\xe8")) ||  // xend, serialize
           (opcode[0] == 0xc7 && opcode[1] == 0xf8);                             // xbegin
  constexpr std::string_view kNonTemporal = "\x2b\xc3\xe7\xf7";
  if (escaped) streams = is_among(opcode[1], kNonTemporal) || (opcode[1] == 0x38 && opcode[2] == 0xf9);  // movdiri
  if (Vector::begins(opcode[0])) streams = Vector(opcode).map == 1 && is_among(*Vector(opcode).opcode, kNonTemporal);
  if (escaped && opcode[1] == 0x38 && opcode[2] == 0xf8) {
    constexpr std::array kRegisters{REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI,
                                    REG_R8,  REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15};
    line_target = kRegisters.at((opcode[3] >> 3 & 7) + (opcode[-1] >> 2 == 0x11 || opcode[-1] >> 2 == 0x13 ? 8 : 0));
    streams = true;
  }
  copies = is_among(opcode[0], "\xa4\xa5");
  if (copies || is_among(opcode[0], "\xaa\xab")) element = opcode[0] % 2 == 0 ? 1 : operand;
}

}  // namespace harness::trace
