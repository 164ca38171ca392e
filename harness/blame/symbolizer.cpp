#include "blame/symbolizer.hpp"

#include <cxxabi.h>
#include <dlfcn.h>
#include <fmt/format.h>
#ifdef MONTAGE_HAS_LIBDW
#include <dwarf.h>
#include <elfutils/libdwfl.h>
#endif

#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <string_view>

namespace harness::blame {
namespace {

std::string text_of(const char* text) { return text == nullptr ? "" : text; }
std::string base_name(const std::string& path) { return path.substr(path.rfind('/') + 1); }

// Without the result's type, the parameters and the templates' arguments, which can fill a screen.
std::string function_named(const char* versioned) {
  std::string symbol = text_of(versioned).substr(0, text_of(versioned).find('@'));
  const std::unique_ptr<char, void (*)(void*)> demangled(
      symbol.starts_with("_Z") ? abi::__cxa_demangle(symbol.c_str(), nullptr, nullptr, nullptr) : nullptr, std::free);
  if (!demangled) return symbol;
  std::string name;
  int depth = 0;
  for (const char letter : std::string_view(demangled.get())) {
    const bool in_operator = depth == 0 && name.find("operator") != std::string::npos;
    if (letter == '(' || letter == '[' || (letter == '<' && !in_operator)) ++depth;
    if (depth == 0) name += letter;
    if (depth != 0 && (letter == ')' || letter == ']' || letter == '>')) --depth;
  }
  for (const std::string_view noise : {" const", "::::"}) {
    for (std::size_t at = 0; (at = name.find(noise)) != std::string::npos;) name.erase(at, noise[0] == ':' ? 2 : 6);
  }
  name.erase(name.find_last_not_of(' ') + 1);
  name.erase(0, name.rfind(' ', name.find("operator")) + 1);
  return name.starts_with("::") ? name.substr(2) : name;
}

bool is_the_compilers(const Frame& frame) {
  return frame.file.find("/include/c++/") != std::string::npos || frame.file.ends_with("intrin.h") ||
         frame.file.ends_with("_fortified.h");
}

std::string own_maps() {
  std::ifstream file("/proc/self/maps");
  return {std::istreambuf_iterator<char>(file), {}};
}

#ifdef MONTAGE_HAS_LIBDW

// Appends the functions under `parent` that hold the address, innermost first. dwarf_getscopes misses those that are
// described inside a namespace or a class.
bool find_functions(Dwarf_Die& parent, Dwarf_Addr address, std::vector<Dwarf_Die>& functions) {
  Dwarf_Die child;
  for (int end = dwarf_child(&parent, &child); end == 0; end = dwarf_siblingof(&child, &child)) {
    const int tag = dwarf_tag(&child);
    const bool holds =
        (tag == DW_TAG_subprogram || tag == DW_TAG_inlined_subroutine) && dwarf_haspc(&child, address) > 0;
    if (!holds && tag == DW_TAG_inlined_subroutine) continue;
    const bool found = find_functions(child, address, functions);
    if (holds) functions.push_back(child);
    if (holds || found) return true;
  }
  return false;
}

Dwarf_Word number_of(Dwarf_Die& entry, unsigned name) {
  Dwarf_Attribute attribute;
  Dwarf_Word number = 0;
  dwarf_formudata(dwarf_attr(&entry, name, &attribute), &number);
  return number;
}

std::vector<Frame> frames_in(Dwarf_Die& unit, Dwarf_Addr address, Frame frame) {
  Dwarf_Line* const line = dwarf_getsrc_die(&unit, address);
  Dwarf_Files* files = nullptr;
  if (line == nullptr || dwarf_getsrcfiles(&unit, &files, nullptr) != 0) return {frame};
  frame.file = text_of(dwarf_linesrc(line, nullptr, nullptr));
  dwarf_lineno(line, &frame.line);
  std::vector<Dwarf_Die> functions;
  find_functions(unit, address, functions);
  std::vector<Frame> frames;
  for (Dwarf_Die& function : functions) {
    if (dwarf_tag(&function) != DW_TAG_inlined_subroutine) break;
    Dwarf_Attribute attribute;
    const char* const symbol = dwarf_formstring(dwarf_attr_integrate(&function, DW_AT_linkage_name, &attribute));
    frames.emplace_back(frame).function = function_named(symbol != nullptr ? symbol : dwarf_diename(&function));
    frame.file = text_of(dwarf_filesrc(files, number_of(function, DW_AT_call_file), nullptr, nullptr));
    frame.line = static_cast<int>(number_of(function, DW_AT_call_line));
  }
  frames.push_back(frame);
  return frames;
}

#endif

}  // namespace

std::string Frame::text() const {
  const std::string place =
      file.empty() ? fmt::format("{}+{:#x}", library, offset) : fmt::format("{}:{}", base_name(file), line);
  return function.empty() ? place : place + " in " + function;
}

Symbolizer::Symbolizer() : Symbolizer(own_maps()) {}

std::vector<Frame> Symbolizer::frames_of(const Stack& stack) {
  std::vector<Frame> frames;
  for (const std::uintptr_t address : stack) {
    if (address == 0) break;
    if (!known_.contains(address)) known_[address] = frames_at(address);
    for (const Frame& frame : known_[address]) {
      if (!is_the_compilers(frame)) frames.push_back(frame);
    }
  }
  return frames;
}

#ifdef MONTAGE_HAS_LIBDW

Symbolizer::Symbolizer(std::string maps) {
  static const Dwfl_Callbacks callbacks{dwfl_linux_proc_find_elf, dwfl_standard_find_debuginfo, nullptr, nullptr};
  session_.reset(dwfl_begin(&callbacks), dwfl_end);
  if (std::FILE* const file = fmemopen(maps.data(), maps.size(), "r")) {
    dwfl_linux_proc_maps_report(session_.get(), file);
    static_cast<void>(std::fclose(file));
  }
  dwfl_report_end(session_.get(), nullptr, nullptr);
}

std::vector<Frame> Symbolizer::frames_at(std::uintptr_t address) const {
  Dwfl_Module* const module = dwfl_addrmodule(session_.get(), address);
  if (module == nullptr) return {{"", "", 0, "?", address}};
  Dwarf_Addr bias = 0;
  const char* const path = dwfl_module_info(module, nullptr, &bias, nullptr, nullptr, nullptr, nullptr, nullptr);
  dwfl_module_getelf(module, &bias);
  GElf_Off within = 0;
  GElf_Sym symbol{};
  const char* const name = dwfl_module_addrinfo(module, address, &within, &symbol, nullptr, nullptr, nullptr);
  const Frame frame{function_named(within < symbol.st_size ? name : nullptr), "", 0, base_name(path), address - bias};
  // Not dwfl_module_addrdie, which needs a table that Clang does not write.
  for (Dwarf_Die* unit = nullptr; (unit = dwfl_module_nextcu(module, unit, &bias)) != nullptr;) {
    if (dwarf_haspc(unit, address - bias) > 0) return frames_in(*unit, address - bias, frame);
  }
  return {frame};
}

#else

Symbolizer::Symbolizer(std::string /*maps*/) {}  // NOLINT(performance-unnecessary-value-param)

std::vector<Frame> Symbolizer::frames_at(std::uintptr_t address) const {
  Dl_info found{};
  if (dladdr(reinterpret_cast<void*>(address), &found) == 0) return {{"", "", 0, "?", address}};
  const auto base = reinterpret_cast<std::uintptr_t>(found.dli_fbase);
  return {{function_named(found.dli_sname), "", 0, base_name(text_of(found.dli_fname)), address - base}};
}

#endif

}  // namespace harness::blame
