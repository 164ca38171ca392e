#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "blame/stack.hpp"

struct Dwfl;

namespace harness::blame {

struct Frame {
  std::string function;  // without its parameters; empty if the address has no symbol
  std::string file;      // empty without debug information
  int line = 0;
  std::string library;        // the name of the program or shared library, without its folder
  std::uintptr_t offset = 0;  // in that, as addr2line and objdump take it

  // "index.cpp:41 in Table::link", or else "libindex.so+0x11a9 in Table::link".
  std::string text() const;
};

// Turns addresses into source lines. In a build without elfutils it knows only this process's exported symbols.
class Symbolizer {
 public:
  Symbolizer();
  // For another process, which may have ended, from the text of its /proc/PID/maps.
  explicit Symbolizer(std::string maps);

  // From the innermost outwards, with a frame for each inlined call, and none for the compiler's own headers.
  std::vector<Frame> frames_of(const Stack& stack);

 private:
  std::vector<Frame> frames_at(std::uintptr_t address) const;

  std::shared_ptr<Dwfl> session_;
  std::map<std::uintptr_t, std::vector<Frame>> known_;
};

}  // namespace harness::blame
