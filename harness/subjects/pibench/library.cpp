#include "subjects/pibench/library.hpp"

#include <dlfcn.h>

#include <stdexcept>

namespace harness::pibench {

Factory load(const std::string& path) {
  // dlopen would look for a bare name among the system's libraries.
  void* const library = dlopen((path.find('/') == std::string::npos ? "./" + path : path).c_str(), RTLD_NOW);
  if (library == nullptr) {
    throw std::invalid_argument("cannot load the plug-in " + path + ": " + dlerror() +
                                "; name a shared library for this machine, and install what it needs");
  }
  void* const factory = dlsym(library, "create_tree");
  if (factory == nullptr) {
    throw std::invalid_argument(path + " has no symbol create_tree; name a PiBench plug-in, which exports that as " +
                                "extern \"C\"");
  }
  return reinterpret_cast<Factory>(factory);
}

}  // namespace harness::pibench
