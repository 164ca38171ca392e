#include "bench/host/numa.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <fstream>
#include <sstream>
#include <stdexcept>

#include <montage/machine/mappings.hpp>

#include "bench/host/facts.hpp"

namespace harness {
namespace {

// Of a list such as 0-2,5.
std::vector<unsigned> numbers_in(const std::string& list) {
  std::vector<unsigned> numbers;
  std::istringstream text(list);
  for (unsigned first = 0; text >> first; text.ignore()) {
    unsigned last = first;
    if (text.peek() == '-') text.ignore() >> last;
    for (unsigned number = first; number <= last; ++number) numbers.push_back(number);
  }
  return numbers;
}

}  // namespace

std::vector<unsigned> memory_nodes(const std::string& root) {
  std::vector<unsigned> nodes = numbers_in(first_line_of(root + "/sys/devices/system/node/has_memory"));
  const std::vector<unsigned> allowed = numbers_in(field_of(root + "/proc/self/status", "Mems_allowed_list"));
  if (!allowed.empty()) std::erase_if(nodes, [&](unsigned node) { return !std::ranges::binary_search(allowed, node); });
  return nodes;
}

void require_memory_node(unsigned node, const std::string& root) {
  const std::vector<unsigned> nodes = memory_nodes(root);
  if (nodes.empty()) throw std::invalid_argument("this kernel shows no NUMA nodes; leave out --heap-node");
  if (std::ranges::binary_search(nodes, node)) return;
  throw std::invalid_argument(
      fmt::format("there is no NUMA node {} with memory that this process may use; set --heap-node to {}", node,
                  fmt::join(nodes, " or ")));
}

std::optional<std::uint64_t> available_on_node(unsigned node, const std::string& root) {
  const auto field = [&](const char* name) {
    return bytes_in_field(fmt::format("{}/sys/devices/system/node/node{}/meminfo", root, node),
                          fmt::format("Node {} {}", node, name));
  };
  std::optional<std::uint64_t> bytes = field("MemFree");
  if (!bytes) return std::nullopt;
  for (const char* cache : {"Active(file)", "Inactive(file)", "SReclaimable"}) *bytes += field(cache).value_or(0);
  return bytes;
}

std::map<unsigned, std::uint64_t> mapped_pages_by_node(const std::string& file, const std::string& root) {
  const auto mappings = montage::machine::mappings_of(file);
  std::map<unsigned, std::uint64_t> pages;
  std::ifstream table(root + "/proc/self/numa_maps");
  for (std::string line; std::getline(table, line);) {  // start policy ... N0=pages N1=pages ...
    std::istringstream fields(line);
    void* start = nullptr;
    fields >> start;
    if (std::ranges::none_of(mappings, [&](const auto& mapping) { return mapping.data() == start; })) continue;
    for (std::string field; fields >> field;) {
      if (!field.starts_with('N')) continue;
      pages[static_cast<unsigned>(std::stoul(field.substr(1)))] += std::stoull(field.substr(field.find('=') + 1));
    }
  }
  return pages;
}

unsigned confirmed_node(const std::map<unsigned, std::uint64_t>& pages, unsigned wanted) {
  if (pages.empty()) {
    throw std::runtime_error("/proc/self/numa_maps does not say where the heap is; leave out --heap-node");
  }
  for (const auto& [node, count] : pages) {
    if (node == wanted) continue;
    throw std::runtime_error(fmt::format("{} pages of the heap are on NUMA node {}, not on {}; free some memory there",
                                         count, node, wanted));
  }
  return pages.begin()->first;
}

}  // namespace harness
