#include <gtest/gtest.h>
#include <hwloc.h>
#include <sched.h>
#include <unistd.h>

#include <cstdio>
#include <fstream>

#include "bench/host/heap_place.hpp"
#include "bench/host/topology.hpp"
#include "bench/trial/crew.hpp"
#include "cli/text_file.hpp"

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

TEST(Topology, APackageOfThreadsStaysInThatPackage) {
  const Topology server = Topology::from_description(kServer, 1);
  EXPECT_EQ(server.package_cpus(), 4U);
  EXPECT_EQ(server.packages_around(4), (Cpus{1, 3, 5, 7}));
  EXPECT_EQ(server.packages_for(1), 1U);
  EXPECT_EQ(server.packages_for(4), 1U);
  EXPECT_EQ(server.packages_for(5), 2U);
  EXPECT_EQ(server.packages_for(100), 2U);
}

TEST(Topology, BackgroundThreadsGetTheNearestFreeCpus) {
  struct Case {
    std::size_t workers, background;
    Cpus cpus;
    bool own, remote;
  };
  const Topology server = Topology::from_description(kServer);
  for (const Case& expected : {Case{1, 1, {2, 4, 6}, true, false},
                               {3, 1, {6}, true, false},
                               {3, 2, {6, 1, 3, 5, 7}, true, true},
                               {4, 1, {1, 3, 5, 7}, true, true},
                               {7, 1, {7}, true, true},
                               {7, 2, {0, 2, 4, 6, 7}, false, true},
                               {8, 1, {0, 2, 4, 6}, false, false},
                               {20, 1, {0, 2, 4, 6}, false, false}}) {
    SCOPED_TRACE(testing::Message() << expected.workers << " + " << expected.background);
    const BackgroundCpus found = server.background_cpus(expected.workers, expected.background);
    EXPECT_EQ(found.cpus, expected.cpus);
    EXPECT_EQ(found.own, expected.own);
    EXPECT_EQ(found.remote, expected.remote);
  }
}

std::string xml_of(const char* description) {
  hwloc_topology_t machine = nullptr;
  hwloc_topology_init(&machine);
  hwloc_topology_set_synthetic(machine, description);
  hwloc_topology_load(machine);
  const ScratchFile file;
  hwloc_topology_export_xml(machine, file.path().c_str(), 0);
  hwloc_topology_destroy(machine);
  return read_bytes(file.path(), 1 << 20, "");
}

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
  return text;
}

Topology read_from(const std::string& bytes) {
  const ScratchFile file;
  std::ofstream(file.path()) << bytes;
  return Topology::from_xml(file.path());
}

template <class Action>
std::string complaint_of(Action action) {
  try {
    action();
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "no complaint";
}

TEST(TopologyFile, IsReadHoweverItWasSaved) {
  const std::string xml = xml_of(kServer);
  std::string utf16 = "\xff\xfe";
  for (const char letter : replaced(xml, "\n", "\r\n")) utf16 += {letter, '\0'};
  for (const std::string& saved :
       {replaced(xml, "\n", "\r\n"), replaced(xml, "\n", "\r"), replaced(xml, "\n", ""), "\xef\xbb\xbf" + xml, utf16,
        "\n\n" + xml + "\n\n", replaced(xml, "\"", "'"), replaced(xml, "\" ", "\"\n\t"), replaced(xml, "=\"", " = \""),
        replaced(xml, "/>", " />"), replaced(xml, ">\n", "><!-- it's <topology> -->\n")}) {
    EXPECT_EQ(read_from(saved).cpus_for(8), (Cpus{0, 2, 4, 6, 1, 3, 5, 7})) << saved.substr(0, 300);
  }
}

TEST(TopologyFile, SaysWhyItCannotBeRead) {
  const std::string xml = xml_of(kServer);
  const std::string newer = replaced(xml, "<topology version=\"", "<topology version=\"1");
  for (const auto& [bytes, cause] : {std::pair{newer, "too new"},
                                     {xml.substr(0, xml.size() / 2), "cut short"},
                                     {"", "no <topology>"},
                                     {"Machine (16GB total)", "no <topology>"},
                                     {replaced(xml, "</object>", "</thing>"), "malformed"}}) {
    const std::string complaint = complaint_of([&saved = bytes] { read_from(saved); });
    EXPECT_NE(complaint.find(cause), std::string::npos) << complaint;
  }
  EXPECT_NE(complaint_of([] { Topology::from_xml("/no/such.xml"); }).find("No such file"), std::string::npos);
  EXPECT_NE(complaint_of([] { Topology::from_xml("/"); }).find("Is a directory"), std::string::npos);
}

TEST(Crew, RunsEachMemberOnItsCpu) {
  const Cpus cpus = Topology::of_this_machine().cpus_for(5);
  Cpus seen(cpus.size(), ~0U);
  Crew(cpus).run([&](unsigned member) { seen[member] = static_cast<unsigned>(sched_getcpu()); });
  EXPECT_EQ(seen, cpus);
}

TEST(Crew, DoesNoWorkIfABindingFails) {
  const Cpus cpus{Topology::of_this_machine().cpus_for(1).front(), 8191};
  std::atomic<bool> worked = false;
  EXPECT_THROW(Crew(cpus).run([&](unsigned /*member*/) { worked = true; }), std::runtime_error);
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
