#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

namespace harness {

// Where a system's own threads may run.
struct BackgroundCpus {
  std::vector<unsigned> cpus;
  bool own;     // each has a CPU that no worker uses
  bool remote;  // some lie outside the first package
};

// A machine's CPUs in pinning order: the cores of one package, faster kinds first, then their sibling threads, then
// the next package. The first package is the one nearest `heap_node`, a NUMA node.
class Topology {
 public:
  // Only the CPUs that this process may use.
  static Topology of_this_machine(std::optional<unsigned> heap_node = {});
  // As `lstopo` writes them. Both throw std::invalid_argument if hwloc cannot read it.
  static Topology from_xml(const std::string& path, std::optional<unsigned> heap_node = {});
  static Topology from_description(const std::string& description, std::optional<unsigned> heap_node = {});

  std::size_t cpus() const { return order_.size(); }
  std::size_t cores() const { return cores_; }
  std::size_t packages() const { return package_ends_.size(); }
  // Of the first package.
  std::size_t package_cpus() const { return package_ends_.front(); }

  // The OS number of each thread's CPU. More threads than CPUs start again from the first.
  std::vector<unsigned> cpus_for(std::size_t threads) const;
  // How many packages those CPUs are in, and all the CPUs of these packages.
  std::size_t packages_for(std::size_t threads) const;
  std::vector<unsigned> packages_around(std::size_t threads) const;
  // The CPUs that the workers leave free, in the nearest packages that have one for each background thread. If there
  // are too few, the first package as well.
  BackgroundCpus background_cpus(std::size_t workers, std::size_t background_threads) const;

 private:
  class Loader;

  std::vector<unsigned> order_;
  std::vector<std::size_t> package_ends_;  // in order_
  std::size_t cores_ = 0;
};

}  // namespace harness
