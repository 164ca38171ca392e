#include "trace/tracer/breakpoints.hpp"

#include <elf.h>
#include <fmt/format.h>
#include <sys/mman.h>

#include <algorithm>
#include <fstream>
#include <span>
#include <vector>

#include "trace/tracer/mappings.hpp"

// The unwinder's own look-up, which <unwind.h> declares only under Clang.
struct Bases {
  void* text;
  void* data;
  const std::uint8_t* function;
};
extern "C" const void* find_function(const void* address, Bases* bases) asm("_Unwind_Find_FDE");

namespace harness::trace {
namespace {

using Code = std::span<const std::uint8_t>;

bool is_code(const Mapping& mapping) { return (~mapping.protection & (PROT_READ | PROT_EXEC)) == 0; }
Code code_at(std::uintptr_t start, std::uintptr_t end) { return {reinterpret_cast<std::uint8_t*>(start), end - start}; }

// Each write-back and fence has the bytes 0f ae, and then 6 or 7 in the middle field of the next. Null at the end.
const std::uint8_t* next_candidate(const std::uint8_t* from, Code code) {
  for (const std::uint8_t* const end = code.data() + code.size(); from + 2 < end; ++from) {
    if (from[1] == 0xae && from[0] == 0x0f && (from[2] & 0x30) == 0x30) return from;
  }
  return nullptr;
}

// Some linkers put constants in the same mapping as the code.
std::vector<Code> sections_of(const Mapping& mapping) {
  std::ifstream file(mapping.path, std::ios::binary);
  Elf64_Ehdr header{};
  file.read(reinterpret_cast<char*>(&header), sizeof header).seekg(static_cast<std::streamoff>(header.e_shoff));
  std::vector<Code> sections;
  Elf64_Shdr section{};
  for (int left = header.e_shnum; left-- > 0 && file.read(reinterpret_cast<char*>(&section), sizeof section);) {
    const std::uintptr_t start = mapping.start + section.sh_offset - mapping.offset;
    const std::uintptr_t end = std::min(start + section.sh_size, mapping.end);
    if ((section.sh_flags & SHF_EXECINSTR) != 0 && std::max(start, mapping.start) < end) {
      sections.push_back(code_at(std::max(start, mapping.start), end));
    }
  }
  if (sections.empty()) sections.push_back(code_at(mapping.start, mapping.end));
  return sections;
}

// Such bytes may also lie inside other instructions, so this decodes up to them from the start of their function.
// Returns whether it could.
bool search(Code code, Breakpoints& breakpoints) {
  bool whole = true;
  for (const std::uint8_t *at = code.data(), *candidate = nullptr; (candidate = next_candidate(at, code)) != nullptr;) {
    if (Bases bases{}; find_function(candidate, &bases) != nullptr) at = std::max(at, bases.function);
    while (at <= candidate) {
      const Instruction instruction = decode(at, code.data() + code.size() - at);
      if (instruction.persist) breakpoints.at[reinterpret_cast<std::uintptr_t>(at)] = instruction;
      whole &= instruction.length != 0;
      at = instruction.length != 0 ? at + instruction.length : candidate + 1;
    }
  }
  return whole;
}

}  // namespace

Breakpoints find_breakpoints() {
  Breakpoints breakpoints;
  for (const Mapping& mapping : own_mappings()) {
    if (!is_code(mapping) || !mapping.path.starts_with('/')) continue;
    for (const Code section : sections_of(mapping)) {
      if (!search(section, breakpoints)) breakpoints.doubt = fmt::format("part of {} cannot be decoded", mapping.path);
    }
  }
  return breakpoints;
}

bool generated_code_persists() {
  return std::ranges::any_of(own_mappings(), [](const Mapping& mapping) {
    const Code code = code_at(mapping.start, mapping.end);
    return is_code(mapping) && mapping.path.empty() && next_candidate(code.data(), code) != nullptr;
  });
}

}  // namespace harness::trace
