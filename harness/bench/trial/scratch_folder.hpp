#pragma once

#include <string>

namespace harness {

// A new folder for files that must have names. It goes, with all that is in it, when this object does or when this
// process and its later children have died, however they did. The process must have no other thread.
class ScratchFolder {
 public:
  explicit ScratchFolder(const std::string& parent);
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder();

  const std::string& path() const { return path_; }

 private:
  std::string path_;
  int cleaner_ = -1;   // the process that removes it
  int lifeline_ = -1;  // a socket, whose closing that process waits for
};

}  // namespace harness
