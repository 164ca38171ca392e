#include "bench/host/topology.hpp"

#include <hwloc.h>

#include <algorithm>
#include <compare>
#include <cstdlib>
#include <map>
#include <new>
#include <stdexcept>

#include "bench/host/topology_file.hpp"

namespace harness {
namespace {

// Sorts in pinning order.
struct Seat {
  bool far_from_heap;
  unsigned package;
  unsigned sibling;  // 0 for the first usable thread of its core
  int slowness;
  unsigned position;
  unsigned cpu;

  auto operator<=>(const Seat&) const = default;
};

}  // namespace

class Topology::Loader {
 public:
  Loader() {
    if (hwloc_topology_init(&topology_) != 0) throw std::bad_alloc();
  }
  Loader(const Loader&) = delete;
  Loader& operator=(const Loader&) = delete;
  ~Loader() { hwloc_topology_destroy(topology_); }

  hwloc_topology_t get() const { return topology_; }

  // By itself hwloc ignores taskset.
  bool restrict_to_binding() const {
    hwloc_bitmap_t allowed = hwloc_bitmap_alloc();
    const bool done = allowed != nullptr && hwloc_get_cpubind(topology_, allowed, HWLOC_CPUBIND_PROCESS) == 0 &&
                      hwloc_topology_restrict(topology_, allowed, 0) == 0;
    hwloc_bitmap_free(allowed);
    return done;
  }

  Topology arrange(std::optional<unsigned> heap_node) const {
    Topology result;
    const std::vector<Seat> seats = sorted_seats(heap_node);
    for (std::size_t index = 0; index < seats.size(); ++index) {
      result.order_.push_back(seats[index].cpu);
      if (seats[index].sibling == 0) ++result.cores_;
      if (index + 1 == seats.size() || seats[index + 1].package != seats[index].package) {
        result.package_ends_.push_back(index + 1);
      }
    }
    return result;
  }

 private:
  std::vector<Seat> sorted_seats(std::optional<unsigned> heap_node) const {
    const hwloc_obj* node = heap_node ? hwloc_get_numanode_obj_by_os_index(topology_, *heap_node) : nullptr;
    std::map<const hwloc_obj*, unsigned> threads_of_core;
    std::vector<Seat> seats;
    for (hwloc_obj_t cpu = nullptr; (cpu = hwloc_get_next_obj_by_type(topology_, HWLOC_OBJ_PU, cpu)) != nullptr;) {
      const hwloc_obj* core = hwloc_get_ancestor_obj_by_type(topology_, HWLOC_OBJ_CORE, cpu);
      const hwloc_obj* package = hwloc_get_ancestor_obj_by_type(topology_, HWLOC_OBJ_PACKAGE, cpu);
      if (package == nullptr) package = hwloc_get_root_obj(topology_);
      seats.push_back({.far_from_heap = node != nullptr && hwloc_bitmap_intersects(node->cpuset, package->cpuset) == 0,
                       .package = package->logical_index,
                       .sibling = core == nullptr ? 0 : threads_of_core[core]++,
                       .slowness = -performance_of(cpu),
                       .position = cpu->logical_index,
                       .cpu = cpu->os_index});
    }
    std::ranges::sort(seats);
    return seats;
  }

  // hwloc calls it efficiency, and ranks the most powerful kind highest. It is -1 where unknown.
  int performance_of(const hwloc_obj* cpu) const {
    int rank = -1;
    if (const int kind = hwloc_cpukinds_get_by_cpuset(topology_, cpu->cpuset, 0); kind >= 0) {
      hwloc_cpukinds_get_info(topology_, static_cast<unsigned>(kind), nullptr, &rank, nullptr, nullptr, 0);
    }
    return rank;
  }

  hwloc_topology_t topology_ = nullptr;
};

Topology Topology::of_this_machine(std::optional<unsigned> heap_node) {
  // These would put another machine in this one's place. No other thread is running yet.
  for (const char* name : {"HWLOC_SYNTHETIC", "HWLOC_XMLFILE"}) unsetenv(name);
  const Loader loader;
  if (hwloc_topology_set_flags(loader.get(), HWLOC_TOPOLOGY_FLAG_IS_THISSYSTEM) != 0 ||
      hwloc_topology_load(loader.get()) != 0 || !loader.restrict_to_binding()) {
    throw std::runtime_error("hwloc cannot read this machine's topology; check that /sys is mounted");
  }
  return loader.arrange(heap_node);
}

Topology Topology::from_xml(const std::string& path, std::optional<unsigned> heap_node) {
  const Loader loader;
  const TopologyFile file(path);
  if (hwloc_topology_set_xmlbuffer(loader.get(), file.xml().c_str(), static_cast<int>(file.xml().size() + 1)) != 0 ||
      hwloc_topology_load(loader.get()) != 0) {
    file.throw_unreadable(hwloc_get_api_version() >> 16);
  }
  return loader.arrange(heap_node);
}

Topology Topology::from_description(const std::string& description, std::optional<unsigned> heap_node) {
  const Loader loader;
  if (hwloc_topology_set_synthetic(loader.get(), description.c_str()) != 0 || hwloc_topology_load(loader.get()) != 0) {
    throw std::invalid_argument("'" + description +
                                "' is not a synthetic topology; write it like 'pack:2 core:4 pu:2'");
  }
  return loader.arrange(heap_node);
}

std::vector<unsigned> Topology::cpus_for(std::size_t threads) const {
  std::vector<unsigned> cpus(threads);
  for (std::size_t thread = 0; thread < threads; ++thread) cpus[thread] = order_[thread % order_.size()];
  return cpus;
}

std::size_t Topology::packages_for(std::size_t threads) const {
  const auto last = std::ranges::lower_bound(package_ends_, std::min(threads, cpus()));
  return static_cast<std::size_t>(last - package_ends_.begin()) + 1;
}

std::vector<unsigned> Topology::packages_around(std::size_t threads) const {
  return cpus_for(package_ends_[packages_for(threads) - 1]);
}

BackgroundCpus Topology::background_cpus(std::size_t workers, std::size_t background_threads) const {
  const std::vector<unsigned> near = packages_around(workers + background_threads);
  BackgroundCpus chosen{.cpus = {}, .own = workers + background_threads <= cpus(), .remote = false};
  for (std::size_t index = 0; index < near.size(); ++index) {
    const bool remote = index >= package_cpus();
    if (index < workers && (chosen.own || remote)) continue;
    chosen.cpus.push_back(near[index]);
    chosen.remote |= remote;
  }
  return chosen;
}

}  // namespace harness
