#include <gtest/gtest.h>
#include <hwloc.h>
#include <sched.h>
#include <unistd.h>

#include <cstdio>
#include <fstream>

#include "bench/host/heap_place.hpp"
#include "bench/host/topology.hpp"
#include "bench/trial/crew.hpp"

namespace harness {
namespace {

using Cpus = std::vector<unsigned>;

// Numbered as on many servers: packages alternate, and siblings are half the machine apart.
constexpr const char* kServer = "pack:2 [numa] core:2 pu:2(indexes=0,4,2,6,1,5,3,7)";

class ScratchFile {
 public:
  ScratchFile() { close(mkstemp(path_.data())); }
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile() { unlink(path_.c_str()); }

  const std::string& path() const { return path_; }

 private:
  std::string path_ = testing::TempDir() + "montage-XXXXXX";
};

// A synthetic machine of which only the CPUs `allowed` are left, and whose CPUs `fast` are of a more powerful kind.
Topology altered(const char* description, const char* allowed, const char* fast = nullptr) {
  hwloc_topology_t machine = nullptr;
  hwloc_topology_init(&machine);
  hwloc_topology_set_synthetic(machine, description);
  hwloc_topology_load(machine);
  hwloc_bitmap_t cpus = hwloc_bitmap_alloc();
  hwloc_bitmap_list_sscanf(cpus, allowed);
  EXPECT_EQ(hwloc_topology_restrict(machine, cpus, 0), 0);
  if (fast != nullptr) {
    hwloc_cpukinds_register(machine, cpus, 0, 0, nullptr, 0);
    hwloc_bitmap_list_sscanf(cpus, fast);
    hwloc_cpukinds_register(machine, cpus, 1, 0, nullptr, 0);
  }
  const ScratchFile file;
  hwloc_topology_export_xml(machine, file.path().c_str(), 0);
  hwloc_bitmap_free(cpus);
  hwloc_topology_destroy(machine);
  return Topology::from_xml(file.path());
}

TEST(Topology, CoresThenSiblingsThenTheNextPackage) {
  const Topology server = Topology::from_description(kServer);
  EXPECT_EQ(server.cpus_for(10), (Cpus{0, 2, 4, 6, 1, 3, 5, 7, 0, 2}));
  EXPECT_EQ(server.cores(), 4U);
  EXPECT_EQ(server.packages(), 2U);
}

TEST(Topology, StartsNearTheHeap) {
  EXPECT_EQ(Topology::from_description(kServer, 1).cpus_for(8), (Cpus{1, 3, 5, 7, 0, 2, 4, 6}));
}

TEST(Topology, SiblingCountsAsACoreWhenItAloneIsAllowed) {
  EXPECT_EQ(altered(kServer, "0,4,6,7").cpus_for(4), (Cpus{0, 6, 4, 7}));
}

TEST(Topology, FastCoresComeFirstOnAHybridMachine) {
  EXPECT_EQ(altered("pack:1 core:4 pu:2", "0,2,4-7", "4-7").cpus_for(6), (Cpus{4, 6, 0, 2, 5, 7}));
}

TEST(Topology, NeedsNeitherPackagesNorCores) {
  EXPECT_EQ(Topology::from_description("pu:3").cpus_for(3), (Cpus{0, 1, 2}));
}

TEST(Topology, LeavesACpuForBackgroundThreads) {
  const Topology server = Topology::from_description(kServer);
  EXPECT_EQ(server.packages_around(3), (Cpus{0, 2, 4, 6}));
  EXPECT_EQ(server.packages_around(4).size(), 8U);
  EXPECT_EQ(server.packages_around(9).size(), 8U);
}

TEST(Crew, RunsEachMemberOnItsCpu) {
  const Cpus cpus = Topology::of_this_machine().cpus_for(5);
  Cpus seen(cpus.size(), ~0U);
  Crew(cpus, [&](unsigned member) { seen[member] = static_cast<unsigned>(sched_getcpu()); }).finish();
  EXPECT_EQ(seen, cpus);
}

TEST(Crew, DoesNoWorkIfABindingFails) {
  const Cpus cpus{Topology::of_this_machine().cpus_for(1).front(), 8191};
  std::atomic<bool> worked = false;
  EXPECT_THROW(Crew(cpus, [&](unsigned /*member*/) { worked = true; }).finish(), std::runtime_error);
  EXPECT_FALSE(worked);
}

TEST(HeapPlace, FindsWritableDaxMounts) {
  const ScratchFile table;
  std::ofstream(table.path()) << "/dev/pmem0 /tmp ext4 rw,dax=always 0 0\n"
                                 "/dev/pmem1 /dev/shm xfs rw,dax,noatime 0 0\n"
                                 "/dev/pmem2 /tmp xfs rw,dax=never 0 0\n"
                                 "/dev/pmem3 /no/such/place ext4 rw,dax 0 0\n";
  EXPECT_EQ(dax_mounts(table.path().c_str()), (std::vector<std::string>{"/tmp", "/dev/shm"}));
}

}  // namespace
}  // namespace harness
