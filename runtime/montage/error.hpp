#pragma once

#include <cstddef>
#include <cstdint>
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
  NoRoomFor(std::size_t wanted, std::size_t of, const char* remedy = "; remove something or use a larger heap")
      : HeapFull("the heap of " + std::to_string(of) + " bytes has no room for " + std::to_string(wanted) + " more" +
                 remedy),
        bytes(wanted),
        heap_size(of) {}

  std::size_t bytes;
  std::size_t heap_size;
};

// Running operations hold what may become room.
class HeapFullForNow : public NoRoomFor {
 public:
  HeapFullForNow(std::size_t wanted, std::size_t of, std::size_t its_held, std::size_t its_held_for_long,
                 std::uint64_t its_born)
      : NoRoomFor(wanted, of, " while other operations hold some; let them end, or use a larger heap"),
        held(its_held),
        held_for_long(its_held_for_long),
        born(its_born) {}

  std::size_t held;           // bytes
  std::size_t held_for_long;  // those of them that a slow operation holds
  std::uint64_t born;         // bytes, since the heap was opened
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
