#include "simulator/traffic.hpp"

#include <algorithm>
#include <bit>
#include <limits>
#include <map>
#include <set>
#include <stdexcept>

#include <montage/machine/medium.hpp>

#include "simulator/address_space.hpp"
#include "simulator/arena.hpp"
#include "simulator/costs.hpp"
#include "simulator/packed_arena.hpp"
#include "simulator/scheduler.hpp"

namespace simulator {
namespace {

using montage::machine::kLineSize;
using montage::machine::lines_for;

Traffic* the_traffic = nullptr;

std::size_t core() { return thread_number() % Fiber::kStacks; }

std::string joined(const std::set<std::string_view>& words) {
  std::string text;
  for (const std::string_view word : words) text.append(text.empty() ? "" : " and ").append(word);
  return text;
}

std::string place_of(std::uintptr_t address) {
  constexpr std::size_t kLargestObject = 64 << 10;
  const std::span<const std::byte> block = packed_arena::block_at(std::bit_cast<const void*>(address));
  if (block.empty()) return is_in(Region::kTemporaryHeaps, address) ? "a line of the heap" : "a line of DRAM";
  if (block.size() > kLargestObject) return "a line of nodes or of a large array in DRAM";
  const std::string whole = " of a DRAM block of " + std::to_string(block.size()) + " bytes";
  if (block.size() <= kLineSize) return "a line" + whole;
  return "line " + std::to_string(address / kLineSize - std::bit_cast<std::uintptr_t>(block.data()) / kLineSize) +
         whole;
}

}  // namespace

Traffic::Traffic() {
  if (the_traffic != nullptr) throw std::logic_error("only one simulator::Traffic can exist at a time");
  the_traffic = this;
}

Traffic::~Traffic() { the_traffic = nullptr; }

void Traffic::doing(std::string_view activity) {
  const auto index = static_cast<std::size_t>(std::ranges::find(activities_, activity) - activities_.begin());
  if (index == std::numeric_limits<Activities>::digits) fail("too many activities to tell apart");
  const OutsideArena outside;
  if (index == activities_.size()) activities_.push_back(activity);
  doing_[core()] = static_cast<std::uint8_t>(index);
}

void Traffic::notice(const void* address, Access access) {
  Traffic* const traffic = the_traffic;
  if (traffic == nullptr || !traffic->following_ || !has_own_core()) return;
  Line& line = traffic->line_at(address);
  const std::size_t self = core();
  const bool writes = access != Access::kRead;
  const auto mine = std::bitset<Fiber::kStacks>().set(self);
  if (writes ? (line.holders & ~mine).any() : line.last_writer != 0 && !line.holders[self]) {
    if (access != Access::kInitialization) fetch(line, writes);
    if (traffic->counting_) ++line.transfers;
  }
  line.holders = writes ? mine : line.holders | mine;
  if (!writes) return;
  const auto activity = static_cast<Activities>(1U << traffic->doing_[self]);
  if (line.transfers == 0 || line.last_writer == 0) line.last_writer = activity;
  if (line.transfers != 0 && traffic->counting_) line.writers |= activity;
}

void Traffic::name(const char* name, const void* start, std::size_t bytes) {
  if (the_traffic == nullptr) return;
  const OutsideArena outside;
  const auto address = std::bit_cast<std::uintptr_t>(start);
  the_traffic->names_.push_back({name, address / kLineSize, lines_for(address + bytes)});
}

Traffic::Line& Traffic::line_at(const void* address) {
  const OutsideArena outside;
  return lines_[std::bit_cast<std::uintptr_t>(address) / kLineSize];
}

void Traffic::fetch(Line& line, bool to_write) {
  const auto arrival = std::max(now(), to_write ? line.last_arrival : line.last_write) + costs::kTransfer;
  line.last_arrival = std::max(line.last_arrival, arrival);
  if (to_write) line.last_write = arrival;
  spend(arrival - now());
}

std::string Traffic::without_a_name(std::uintptr_t number) const {
  const Line& line = lines_.at(number);
  const Activities known = line.writers != 0 ? line.writers : line.last_writer;
  std::set<std::string_view> writers;
  for (std::size_t index = 0; index < activities_.size(); ++index) {
    if ((known >> index & 1) != 0) writers.insert(activities_[index]);
  }
  return place_of(number * kLineSize) + " written by " + joined(writers);
}

std::vector<Traffic::Kind> Traffic::kinds() const {
  std::map<std::uintptr_t, std::set<std::string_view>> moved;
  for (const auto& [number, line] : lines_) {
    if (line.transfers != 0) moved.try_emplace(number);
  }
  for (const Name& name : names_) {
    const auto end = moved.lower_bound(name.end_line);
    for (auto line = moved.lower_bound(name.first_line); line != end; ++line) line->second.insert(name.text);
  }

  std::map<std::string, Kind> alike;
  for (const auto& [number, names] : moved) {
    const std::string what = names.empty() ? without_a_name(number) : joined(names);
    const std::uint64_t transfers = lines_.at(number).transfers;
    Kind& kind = alike[what];
    kind = {what, kind.lines + 1, kind.transfers + transfers, std::max(kind.hottest, transfers)};
  }
  std::vector<Kind> kinds;
  kinds.reserve(alike.size());
  for (const auto& [what, kind] : alike) kinds.push_back(kind);
  std::ranges::stable_sort(kinds, std::greater(), &Kind::hottest);
  return kinds;
}

}  // namespace simulator
