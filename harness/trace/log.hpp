// What a traced process did to its pools. It lies in shared memory, so that the parent reads it however that process
// ends.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "blame/report.hpp"
#include "blame/stack.hpp"

namespace harness::trace {

inline constexpr std::size_t kWord = 8;
inline constexpr std::size_t kLine = 64;
inline constexpr std::size_t kPage = 4096;

// The number of a file in the log, above an offset in that file. With number 0, an address outside every pool.
using Location = std::uint64_t;

constexpr Location location_in(std::size_t file, std::uint64_t offset) { return file << 48 | offset; }
constexpr std::size_t file_of(Location location) { return location >> 48; }
constexpr std::uint64_t offset_of(Location location) { return location << 16 >> 16; }
constexpr Location line_of(Location location) { return location / kLine * kLine; }

enum class Kind : std::uint8_t {
  kStore,         // of one aligned word, from `before` to `after`
  kStream,        // the same, past the cache
  kWriteBack,     // clwb or clflushopt
  kFlush,         // clflush, which needs no fence
  kFence,         // sfence
  kFullFence,     // mfence
  kImpliedFence,  // a locked instruction or a system call, after a write-back
  kSync,          // msync of `after` bytes; with 0, a call that is taken to make everything durable
  kCall,
  kReturn,
  kFiles,  // the folder changed after event number `before`, and its listing is the text at `after`
};

// How a store's word belongs with that of the event before.
enum class Joint : std::uint8_t { kNone, kSameInstruction, kAtomic };

struct Event {
  Kind kind{};
  Joint joint = Joint::kNone;
  std::uint16_t thread = 0;
  std::uint32_t stack = 0;
  Location location = 0;
  std::uint64_t before = 0;
  std::uint64_t after = 0;

  bool stores() const { return kind == Kind::kStore || kind == Kind::kStream; }
  bool changes() const { return stores() && before != after; }
  bool writes_back() const { return kind == Kind::kWriteBack || kind == Kind::kFlush; }
  bool fences() const { return kind == Kind::kFence || kind == Kind::kFullFence || kind == Kind::kImpliedFence; }
};

// Where a process's code is, for another that names its places.
class Maps {
 public:
  // A signal handler may.
  void save();
  blame::Symbolizer symbolizer() const { return blame::Symbolizer(text_.data()); }

 private:
  std::array<char, 4 << 20> text_;
};

// One writer at a time. Writing allocates nothing, so that a signal handler may.
class Log {
 public:
  struct File {
    std::uint64_t inode;
    std::size_t path;        // a text
    std::uintptr_t address;  // of its first mapping
    std::size_t bytes;
  };

  Log();

  void add(const Event& event);
  std::uint32_t add(const blame::Stack& stack);
  std::size_t add_text(std::string_view text);
  // Returns the file's number.
  std::size_t add_mapping(std::uint64_t inode, std::string_view path, std::uintptr_t address, std::size_t bytes);
  // Why the log is incomplete. The first reason stays.
  void set_gap(std::string_view reason);
  // Where the process's code is, for `symbolizer`.
  void save_maps();

  std::span<const Event> events() const;
  const blame::Stack& stack(std::uint32_t number) const;
  std::string_view text(std::size_t at) const;
  std::span<const File> files() const;  // the first is number 1
  std::string gap() const;
  blame::Symbolizer symbolizer() const;

 private:
  struct Shared;

  std::shared_ptr<Shared> shared_;
};

// The frames of the traced code, without the harness's, which called it.
blame::Place place_of(const blame::Stack& stack, blame::Symbolizer& symbolizer);

}  // namespace harness::trace
