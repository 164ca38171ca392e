#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>

#include <montage/machine/medium.hpp>
#include <montage/options.hpp>

#include "simulator/storage.hpp"

namespace montage::machine {

Medium medium_at(const std::string& path);

// See montage/machine/heap_file.hpp. The files are those of simulator::Storage.
class HeapFile {
 public:
  enum class Mode { kRead, kWrite, kCreate, kTemporary };

  static bool exists(const std::string& path);
  static bool is_device(const std::string& path);

  HeapFile(const std::string& path, Mode mode, std::size_t size_if_new = 0, std::optional<unsigned> numa_node = {});
  HeapFile(const HeapFile&) = delete;
  HeapFile& operator=(const HeapFile&) = delete;
  ~HeapFile();

  std::byte* data() const { return file_.mapping; }
  std::size_t size() const { return file_.size(); }
  Medium medium() const { return storage_.medium(); }
  Survives survives(const Options& options) const;
  std::string path() const { return file_.path; }

  void publish();
  void withdraw() noexcept {}
  void tidy_cache() const {}
  void fill_holes() const {}
  void extend(std::size_t size);
  void force(Site site, const void* start, std::size_t bytes) const;
  void prefault(const void* /*start*/, std::size_t /*bytes*/) const {}
  void fetch(std::span<const std::span<const std::byte>> /*ranges*/) const {}
  void fetch(const void* /*start*/, std::size_t /*bytes*/) const {}

 private:
  simulator::Storage& storage_;
  simulator::Storage::File& file_;
  Mode mode_;
};

}  // namespace montage::machine
