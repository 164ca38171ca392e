#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>

namespace montage {

// Every failure that the library reports. The message is one line: the cause, then the remedy.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// The heap has no room. The operation had no effect, and the heap and its structures stay usable.
class HeapFull : public Error {
 public:
  using Error::Error;
};

namespace detail {
// What a Heap throws.
class NoRoomFor : public HeapFull {
 public:
  NoRoomFor(std::size_t wanted, const std::string& message) : HeapFull(message), bytes(wanted) {}

  std::size_t bytes;
};

// Running operations hold what may become room.
class HeapFullForNow : public NoRoomFor {
 public:
  using NoRoomFor::NoRoomFor;
};
}  // namespace detail

// The file is foreign, damaged, too new or in use. What it holds has not been changed.
class BadHeap : public Error {
 public:
  using Error::Error;
};

// A Store has this name already, for a structure of another kind or with other types.
class WrongType : public Error {
 public:
  using Error::Error;
};

// The device refused a forced write. Nothing more becomes durable until the heap is reopened.
class WriteFailed : public Error {
 public:
  using Error::Error;
};

}  // namespace montage
