// What Linux says about the machine and this process. Whatever it does not say is empty.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace harness {

std::string environment_variable(const char* name);

// Of a file under /proc or /sys: its first line, that line as a number, and what follows "name:" on some line.
std::string first_line_of(const std::string& path);
std::optional<std::uint64_t> number_in(const std::string& path);
std::string field_of(const std::string& path, std::string_view name);

// A field that is given in kB.
std::optional<std::uint64_t> bytes_in_field(const std::string& path, std::string_view name);

std::optional<std::uint64_t> total_memory();
// What can be had without swapping, within the limits of this process's control groups.
std::optional<std::uint64_t> available_memory();
// Of this process image, with the pages of a mapped heap.
std::optional<std::uint64_t> peak_resident_bytes();
// Of the tmpfs files that this process has mapped, what lies on huge pages.
std::optional<std::uint64_t> huge_tmpfs_bytes();
// Likewise of the memory that it has allocated.
std::optional<std::uint64_t> huge_dram_bytes();

}  // namespace harness
