#pragma once

#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>

namespace support {

inline std::string read_file(const std::string& path) {
  const std::ifstream file(path, std::ios::binary);
  if (!file) throw std::runtime_error("cannot read " + path);
  std::ostringstream bytes;
  bytes << file.rdbuf();
  return std::move(bytes).str();
}

inline void write_file(const std::string& path, const std::string& bytes) {
  if (!(std::ofstream(path, std::ios::binary) << bytes << std::flush)) throw std::runtime_error("cannot write " + path);
}

inline std::string fixture(const std::string& name) { return read_file(MONTAGE_FIXTURES "/" + name); }

}  // namespace support
