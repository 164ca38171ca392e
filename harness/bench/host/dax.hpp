// What can be known of persistent memory without privileges. `entry` is a device's directory in sysfs.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

namespace harness {

// The sectors of 512 bytes that are known to be bad, in the device or the regions under it.
std::optional<std::uint64_t> bad_blocks_under(const std::filesystem::path& entry);
// How often the power has failed before a module could save what it had accepted, summed over the device's modules.
std::optional<std::uint64_t> unsafe_shutdowns_under(const std::filesystem::path& entry);

// A run of a file's bytes that is contiguous on its device.
struct Extent {
  std::uint64_t in_file;
  std::uint64_t on_device;
  std::uint64_t bytes;
};

// DAX maps a huge page only where it is aligned in the file and on the device alike.
std::uint64_t huge_bytes_in(const Extent& extent);
// What can be mapped with huge pages, of a Device DAX node or of a file on the device.
std::optional<std::uint64_t> huge_dax_bytes(const std::string& file, const std::filesystem::path& entry);

}  // namespace harness
