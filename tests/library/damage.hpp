// What the fuzzers and the property test share.
#pragma once

#include <cstdint>
#include <span>
#include <string>

namespace damage {

// Any bytes are a script: the choice of a fixture, then edits to it. Most edits put the checksums right again, so that
// they reach the checks behind those.
std::string damaged_heap(std::span<const std::uint8_t> script);

// All return whether the heap at `path` was accepted, and throw std::logic_error if the library broke a promise.
bool try_inspecting(const std::string& path);
// It goes on to read and update every structure. `size` is Options::size.
bool try_opening(const std::string& path, std::size_t size);
// The new heap must be sound.
bool try_salvaging(const std::string& path);

}  // namespace damage
