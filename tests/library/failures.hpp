// Makes the nth allocation, mapping, thread start or system call of this process fail. A program that links the target
// `failures` gets its operator new, and the linker routes its calls of the C library through here.
#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <iosfwd>
#include <string>

namespace support {

enum Fallible : unsigned {
  kAllocations = 1,  // operator new
  kMappings = 2,     // of DRAM or of a file
  kThreadStarts = 4,
  kSystemCalls = 8,  // all others that can fail, but for those that give something back
  kMemory = kAllocations | kMappings,
  kEverything = 15,
};

class Trial {
 public:
  // The nth call of these kinds fails, counting from 1, and if `lasting` so does each one after it.
  Trial(unsigned kinds, std::size_t nth, bool lasting) : kinds_(kinds), nth_(nth), lasting_(lasting) {}

  // Runs `work` with the failure armed, in all threads. Returns false if it threw montage::Error or std::bad_alloc,
  // and lets any other exception pass. A second run counts on from the first.
  bool run(const std::function<void()>& work);

  bool struck() const { return first_victim_ != nullptr; }
  // What the last run threw. Empty if it was nothing, or std::bad_alloc.
  std::string message() const { return message_.data(); }
  std::string description() const;

 private:
  unsigned kinds_;
  std::size_t nth_;
  bool lasting_;
  std::size_t calls_ = 0;
  const char* first_victim_ = nullptr;
  std::array<char, 1024> message_{};  // an allocation would look like a leak
};

// Calls `test` with n = 1, 2, ..., once and lasting, until a trial does not strike or a check has failed. Checks that
// fail name the trial. Returns how many trials struck.
std::size_t for_every_failure(unsigned kinds, const std::function<void(Trial&)>& test);

// While this lives, the calling thread's calls neither fail nor count: for a test's own work inside Trial::run.
class Spared {
 public:
  Spared();
  Spared(const Spared&) = delete;
  Spared& operator=(const Spared&) = delete;
  ~Spared();
};

// What the process holds now. Two that differ show a leak.
struct Holdings {
  static Holdings now();
  bool operator==(const Holdings&) const = default;
  friend std::ostream& operator<<(std::ostream& out, const Holdings& holdings);

  long allocations;
  long mapped_pages;
  long descriptors;
  long thread_keys;
};

}  // namespace support
