// Dealings with Linux's cache of a mapped file.
#pragma once

#include <cstddef>
#include <span>

namespace montage::machine {

inline constexpr std::size_t kSystemPage = 4096;

// The whole pages under a range, as msync and madvise want them.
std::span<std::byte> pages_under(std::span<const std::byte> range);

// Starts to read a range of a file on a disk, in long requests but into single pages.
void read_ahead(std::span<const std::byte> range);

// Maps a range's pages. Returns EFAULT or EHWPOISON where touching one would have raised SIGBUS, and otherwise 0.
int populate(std::span<const std::byte> range, bool for_writing);

// Drops what another program's reading or copying has cached in large folios, each of which would be written whole for
// one changed line. The file must be clean, and none of `mapping` touched yet.
void drop_large_folios(int descriptor, std::span<std::byte> mapping);

}  // namespace montage::machine
