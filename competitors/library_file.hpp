#pragma once

#include <sys/file.h>

#include <cstddef>
#include <span>
#include <string>

#include <montage/error.hpp>
#include <montage/machine/heap_file.hpp>
#include <montage/machine/mappings.hpp>
#include <montage/options.hpp>

namespace competitors {

// A file that another library formats and maps. It is made, locked and named as a heap is: a temporary one ends with
// the process, and any other gets its name from `publish`.
class LibraryFile : public montage::machine::HeapFile {
 public:
  LibraryFile(const std::string& path, const montage::Options& options)
      : LibraryFile(path, mode_for(path, options), options) {
    size_to_have_ = options.size == 0 && is_new_ ? montage::Options::kDefaultSize : options.size;
    if (!is_new_ && size() == 0) throw montage::BadHeap(path + " is empty; remove it, or choose another name");
  }

  // A new file is empty.
  bool is_new() const { return is_new_; }
  std::string path_for_library() const { return "/proc/self/fd/" + std::to_string(descriptor()); }
  void unlock() const { flock(descriptor(), LOCK_UN); }

  // To the size in the options.
  void grow() {
    if (size() < size_to_have_) extend(size_to_have_);
  }

  // For a library that does not say where it has mapped the file.
  void prefault_other_mappings() const {
    for (const std::span<const std::byte> mapping : montage::machine::mappings_of(path_for_library())) {
      if (mapping.data() != data()) prefault(mapping.data(), mapping.size());
    }
  }

 private:
  LibraryFile(const std::string& path, Mode mode, const montage::Options& options)
      : HeapFile(path, mode, 0, options.numa_node), is_new_(mode != Mode::kWrite) {}

  static Mode mode_for(const std::string& path, const montage::Options& options) {
    if (is_device(path)) throw montage::Error(path + " is a device, and this system needs a file; use a DAX mount");
    if (options.temporary) return Mode::kTemporary;
    return exists(path) ? Mode::kWrite : Mode::kCreate;
  }

  bool is_new_;
  std::size_t size_to_have_ = 0;
};

}  // namespace competitors
