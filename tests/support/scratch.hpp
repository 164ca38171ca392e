#pragma once

#include <cstdlib>
#include <filesystem>
#include <stdexcept>
#include <string>

namespace support {

// A new directory, removed with all it holds.
class Scratch {
 public:
  explicit Scratch(const std::string& parent = "/dev/shm") : directory_(parent + "/montage test-XXXXXX") {
    if (mkdtemp(directory_.data()) == nullptr) throw std::runtime_error("cannot make a directory in " + parent);
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() { std::filesystem::remove_all(directory_); }

  const std::string& directory() const { return directory_; }
  std::string file(const std::string& name = "heap") const { return directory_ + "/" + name; }

  // A copy of an open heap: what a process crash would leave at this moment.
  std::string crash_image(const std::string& name = "heap") {
    std::string copy = file(name + ".crashed" + std::to_string(++copies_));
    std::filesystem::copy_file(file(name), copy);
    return copy;
  }

 private:
  std::string directory_;
  int copies_ = 0;
};

}  // namespace support
