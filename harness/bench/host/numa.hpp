// NUMA nodes as places for memory, whether or not they have CPUs. `root` is where /proc and /sys are.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace harness {

// Those that have memory, and from which this process may take it.
std::vector<unsigned> memory_nodes(const std::string& root = "");
// Throws std::invalid_argument unless the node is one of those.
void require_memory_node(unsigned node, const std::string& root = "");
// What is free, or holds only caches.
std::optional<std::uint64_t> available_on_node(unsigned node, const std::string& root = "");

// For each node, how many of the file's pages this process has mapped from there.
std::map<unsigned, std::uint64_t> mapped_pages_by_node(const std::string& file, const std::string& root = "");
// The one node that those pages are on. Throws if that is not `wanted`.
unsigned confirmed_node(const std::map<unsigned, std::uint64_t>& pages, unsigned wanted);

}  // namespace harness
