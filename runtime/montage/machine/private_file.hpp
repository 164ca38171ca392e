#pragma once

#include <cstddef>
#include <functional>
#include <span>

#include <montage/machine/process.hpp>

namespace montage::machine {

// A descriptor and a mapping that the rest of the program cannot stumble on: the descriptor is never 0, 1 or 2, and a
// child of `fork` gets neither, so it can neither write to the file nor keep its `flock`.
class PrivateFile {
 public:
  PrivateFile();
  PrivateFile(const PrivateFile&) = delete;
  PrivateFile& operator=(const PrivateFile&) = delete;
  ~PrivateFile();

  // Runs `work` while no thread forks and no file can get a standard descriptor. It must not nest.
  static void undisturbed(const std::function<void()>& work);

  // Each keeps what its function returns, which is -1 or empty for a failure, and returns that failure's errno or 0.
  int open(const std::function<int()>& get_descriptor);
  using Unmap = int (*)(void* start, std::size_t bytes);
  int map(const std::function<std::span<std::byte>()>& get_mapping, Unmap undo);
  void unmap();

  int descriptor() const { return descriptor_; }
  std::span<std::byte> mapping() const { return mapping_; }
  bool inherited() const { return !owner_.is_current(); }

 private:
  struct Registry;

  static void disown_all();

  static Registry registry_of_this_copy;
  Registry& registry_ = registry_of_this_copy;  // another copy of the library may destroy this
  PrivateFile* next_ = nullptr;
  Process owner_;
  int descriptor_ = -1;
  std::span<std::byte> mapping_;
  Unmap unmap_ = nullptr;
};

}  // namespace montage::machine
