#include "trace/tracer/imports.hpp"

#include <link.h>

#include <array>
#include <span>

namespace harness::trace {
namespace {

template <class Visit>
void for_each_library(Visit visit) {
  dl_iterate_phdr(
      [](dl_phdr_info* library, std::size_t /*size*/, void* its_visit) {
        (*static_cast<Visit*>(its_visit))(*library);
        return 0;
      },
      &visit);
}

std::array<std::uintptr_t, DT_NUM> dynamic_entries(const dl_phdr_info& library) {
  std::array<std::uintptr_t, DT_NUM> entries{};
  for (const Elf64_Phdr& segment : std::span(library.dlpi_phdr, library.dlpi_phnum)) {
    if (segment.p_type != PT_DYNAMIC) continue;
    for (const auto* entry = reinterpret_cast<Elf64_Dyn*>(library.dlpi_addr + segment.p_vaddr); entry->d_tag != DT_NULL;
         ++entry) {
      if (entry->d_tag < DT_NUM) entries.at(entry->d_tag) = entry->d_un.d_val;
    }
  }
  // The loader relocates these only where it can write them.
  for (const int table : {DT_SYMTAB, DT_STRTAB, DT_RELA, DT_JMPREL}) {
    if (entries.at(table) < library.dlpi_addr) entries.at(table) += library.dlpi_addr;
  }
  return entries;
}

}  // namespace

std::vector<Patch> redirections(const std::map<std::string_view, std::uintptr_t>& functions) {
  std::vector<Patch> patches;
  for_each_library([&](const dl_phdr_info& library) {
    const auto entries = dynamic_entries(library);
    const auto* const symbols = reinterpret_cast<const Elf64_Sym*>(entries[DT_SYMTAB]);
    const auto* const names = reinterpret_cast<const char*>(entries[DT_STRTAB]);
    for (const auto& [table, bytes] : {std::pair(DT_RELA, DT_RELASZ), std::pair(DT_JMPREL, DT_PLTRELSZ)}) {
      const auto* const first = reinterpret_cast<const Elf64_Rela*>(entries.at(table));
      for (const Elf64_Rela& relocation : std::span(first, entries.at(bytes) / sizeof *first)) {
        const auto type = ELF64_R_TYPE(relocation.r_info);
        if (type != R_X86_64_JUMP_SLOT && type != R_X86_64_GLOB_DAT && type != R_X86_64_64) continue;
        const auto function = functions.find(names + symbols[ELF64_R_SYM(relocation.r_info)].st_name);
        if (function == functions.end()) continue;
        const std::uintptr_t slot = library.dlpi_addr + relocation.r_offset;
        patches.push_back({slot, sizeof slot, *reinterpret_cast<std::uintptr_t*>(slot), function->second});
      }
    }
  });
  return patches;
}

std::uint64_t library_changes() {
  std::uint64_t changes = 0;
  for_each_library([&](const dl_phdr_info& library) { changes = library.dlpi_adds + library.dlpi_subs; });
  return changes;
}

}  // namespace harness::trace
