#include "trace/log.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <functional>

#include "trace/shared.hpp"

namespace harness::trace {
namespace {

constexpr std::size_t kMostEvents = 16 << 20;
constexpr std::size_t kMostStacks = 1 << 16;
constexpr std::string_view kFull = "it is full; trace fewer operations";

}  // namespace

struct Log::Shared {
  std::size_t event_count;
  std::size_t stack_count;
  std::size_t text_bytes;
  std::size_t file_count;
  std::array<char, 1024> gap;
  std::array<std::uint16_t, 2 * kMostStacks> stack_numbers;  // by hash
  std::array<blame::Stack, kMostStacks> stacks;              // the first is empty
  std::array<File, 4096> files;
  Maps maps;
  std::array<char, 16 << 20> texts;
  alignas(Event) std::array<std::byte, kMostEvents * sizeof(Event)> events;
};

Log::Log() : shared_(shared_with_children<Shared>()) {}

void Log::add(const Event& event) {
  if (shared_->event_count == kMostEvents) return set_gap(kFull);
  new (&shared_->events[shared_->event_count++ * sizeof(Event)]) Event(event);
}

std::uint32_t Log::add(const blame::Stack& stack) {
  auto& numbers = shared_->stack_numbers;
  std::size_t slot = std::hash<std::string_view>()({reinterpret_cast<const char*>(&stack), sizeof stack});
  while (numbers[slot %= numbers.size()] != 0 && shared_->stacks[numbers[slot]] != stack) ++slot;
  if (numbers[slot] == 0 && shared_->stack_count + 1 < kMostStacks) {
    numbers[slot] = ++shared_->stack_count;
    shared_->stacks[numbers[slot]] = stack;
  }
  return numbers[slot];
}

std::size_t Log::add_text(std::string_view text) {
  const std::size_t at = shared_->text_bytes;
  if (at + text.size() + 1 < shared_->texts.size()) {
    shared_->text_bytes += text.copy(&shared_->texts[at], text.size()) + 1;
  } else {
    set_gap(kFull);
  }
  return at;
}

std::size_t Log::add_mapping(std::uint64_t inode, std::string_view path, std::uintptr_t address, std::size_t bytes) {
  const auto known = files();
  const auto file = std::ranges::find(known, inode, &File::inode);
  if (file != known.end()) return file - known.begin() + 1;
  if (known.size() == shared_->files.size()) {
    set_gap(kFull);
  } else {
    shared_->files[shared_->file_count++] = {inode, add_text(path), address, bytes};
  }
  return shared_->file_count;
}

void Log::set_gap(std::string_view reason) {
  if (shared_->gap[0] == '\0') reason.copy(shared_->gap.data(), shared_->gap.size() - 1);
}

void Log::save_maps() { shared_->maps.save(); }

void Maps::save() {
  const int file = open("/proc/self/maps", O_RDONLY | O_CLOEXEC);
  std::size_t size = 0;
  for (ssize_t got = 0; (got = read(file, &text_[size], text_.size() - 1 - size)) > 0;) size += got;
  text_[size] = '\0';
  close(file);
}

std::span<const Event> Log::events() const {
  return {reinterpret_cast<const Event*>(shared_->events.data()), shared_->event_count};
}

const blame::Stack& Log::stack(std::uint32_t number) const { return shared_->stacks.at(number); }
std::string_view Log::text(std::size_t at) const { return &shared_->texts.at(at); }
std::span<const Log::File> Log::files() const { return {shared_->files.data(), shared_->file_count}; }
std::string Log::gap() const { return shared_->gap.data(); }
blame::Symbolizer Log::symbolizer() const { return shared_->maps.symbolizer(); }

blame::Place place_of(const blame::Stack& stack, blame::Symbolizer& symbolizer) {
  const auto is_the_harness = [](const blame::Frame& frame) {
    constexpr std::array kCallers{"harness::trace::",   "harness::pibench::", "harness::Worker", "harness::Crew",
                                  "harness::MapClient", "harness::Keyless",   "std::_Function",  "start_thread"};
    return std::ranges::any_of(kCallers, [&](const char* name) { return frame.function.starts_with(name); });
  };
  blame::Place place = symbolizer.frames_of(stack);
  place.erase(std::ranges::find_if(place, is_the_harness), place.end());
  return place;
}

}  // namespace harness::trace
