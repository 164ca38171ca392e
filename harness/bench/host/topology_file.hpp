#pragma once

#include <string>

namespace harness {

// What `lstopo FILE.xml` wrote, after whatever editors and other systems have done to it since.
class TopologyFile {
 public:
  // "-" is standard input. Throws std::invalid_argument unless the file holds a <topology>.
  explicit TopologyFile(std::string path);

  // That element alone, in the plain form that hwloc can read without libxml2.
  const std::string& xml() const { return xml_; }
  // Says why an hwloc of this major version has refused it.
  [[noreturn]] void throw_unreadable(unsigned hwloc_version) const;

 private:
  [[noreturn]] void refuse(const std::string& cause, const char* remedy) const;

  std::string path_;
  std::string xml_;
};

}  // namespace harness
