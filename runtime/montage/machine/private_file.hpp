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
  int map(const std::function<std::span<std::byte>()>& get_mapping);
  void unmap();

  int descriptor() const { return descriptor_; }
  std::span<std::byte> mapping() const { return mapping_; }
  bool inherited() const { return !owner_.is_current(); }

 private:
  static void disown_all();

  Process owner_;
  int descriptor_ = -1;
  std::span<std::byte> mapping_;
};

}  // namespace montage::machine
