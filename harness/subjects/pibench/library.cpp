#include "subjects/pibench/library.hpp"

#include <dlfcn.h>

#include <array>
#include <filesystem>
#include <stdexcept>
#include <string_view>
#include <utility>

#include "subjects/pibench/openmp.hpp"

namespace harness::pibench {
namespace {

// Published build files name these before the sources, where today's linkers drop them.
constexpr std::array kOftenForgotten{"libtbb.so.12",    "libtbb.so.2",   "libtbbmalloc.so.2", "libpmem.so.1",
                                     "libpmemobj.so.1", "libpmem2.so.1", "libvmem.so.1",      "libnuma.so.1",
                                     "libatomic.so.1",  "libomp.so.5"};

// Empty if the error is of another kind.
std::string missing_symbol(std::string_view error) {
  constexpr std::string_view kLead = "undefined symbol: ";
  const std::size_t lead = error.find(kLead);
  if (lead == std::string_view::npos) return {};
  error.remove_prefix(lead + kLead.size());
  return std::string(error.substr(0, error.find(',')));
}

bool supply(const std::string& symbol) {
  for (const char* name : kOftenForgotten) {
    void* const library = dlopen(name, RTLD_LAZY);
    if (library == nullptr) continue;
    if (dlsym(library, symbol.c_str()) != nullptr) return dlopen(name, RTLD_NOW | RTLD_GLOBAL) != nullptr;
    dlclose(library);
  }
  return false;
}

void* open_supplying(const std::string& path) {
  // dlopen would look for a bare name among the system's libraries.
  const std::string file = std::filesystem::absolute(path);
  for (std::string supplied;;) {
    if (void* const library = dlopen(file.c_str(), RTLD_NOW)) return library;
    const std::string error = dlerror();
    const std::string symbol = missing_symbol(error);
    if (!symbol.empty() && std::exchange(supplied, symbol) != symbol && supply(symbol)) continue;
    // NOLINTNEXTLINE(performance-inefficient-string-concatenation): it ends the loop
    throw std::invalid_argument("cannot load the plug-in " + path + ": " + error + "; " +
                                (symbol.empty() ? "name a shared library for this machine, and install what it needs"
                                                : "give --preload the library that has this symbol"));
  }
}

}  // namespace

void preload(const std::string& library) {
  constexpr int kMode = RTLD_LAZY | RTLD_GLOBAL;  // lazy, since it may need one that is named after it
  if (dlopen(library.c_str(), kMode) != nullptr) return;
  const std::string error = dlerror();
  if (library.find('/') == std::string::npos && dlopen(("./" + library).c_str(), kMode) != nullptr) return;
  throw std::invalid_argument("cannot preload " + library + ": " + error +
                              "; give --preload a shared library's path, or its full name, such as libtbb.so.12");
}

Factories load(const std::string& path) {
  find_openmp_in(dlopen("libgomp.so.1", RTLD_NOW | RTLD_GLOBAL));  // PiBench itself links it
  void* const library = open_supplying(path);
  find_openmp_in(library);
  if (void* const factory = dlsym(library, "create_tree")) {
    return {.of_tree = reinterpret_cast<decltype(&create_tree)>(factory)};
  }
  if (void* const factory = dlsym(library, "create_hashtable")) {
    return {.of_hash_table = reinterpret_cast<decltype(&create_hashtable)>(factory)};
  }
  throw std::invalid_argument(path + " has no symbol create_tree or create_hashtable; name a plug-in for PiBench or " +
                              "HashEvaluation, which exports one of them as extern \"C\"");
}

}  // namespace harness::pibench
