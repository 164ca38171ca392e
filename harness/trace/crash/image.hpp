// A folder of pools, held in memory. Pages of zeros take no room, and copies share the pages that they have in common.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <string>

namespace harness::trace {

class Contents {
 public:
  using Page = std::array<std::uint64_t, 512>;

  // Returns the word that was there.
  std::uint64_t exchange(std::uint64_t offset, std::uint64_t word);
  void truncate(std::uint64_t size);

  void read(const std::string& path);
  // Writes only the pages that differ, and returns whether there were any.
  bool write(const std::string& path, std::uint64_t size) const;

 private:
  std::map<std::uint64_t, std::shared_ptr<Page>> pages_;  // by offset
};

struct Image {
  struct File {
    bool is_folder = false;
    std::uint64_t size = 0;
    Contents contents{};
  };

  static Image of(const std::string& folder);

  // Makes the folder hold this and nothing else. Returns the name of a file whose contents differed, if any did.
  std::string write(const std::string& folder) const;

  std::map<std::string, File> files;  // by their names below the folder
};

}  // namespace harness::trace
