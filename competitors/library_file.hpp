#pragma once

#include <sys/file.h>

#include <cstddef>
#include <string>

#include <montage/error.hpp>
#include <montage/machine/heap_file.hpp>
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
