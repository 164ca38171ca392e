#include <functional>

#include <competitors/soft_table.hpp>

#include "subjects/key_hash.hpp"
#include "subjects/map_subject.hpp"
#include "subjects/registry.hpp"
#include "subjects/structures/hash.hpp"

namespace harness {
namespace {

using competitors::SoftValues;
using montage::detail::PlainHeap;

template <SoftValues kValues>
struct Soft final : MapSubject<PlainHeap, std::reference_wrapper<PlainHeap>, competitors::SoftTable<kValues, KeyHash>> {
  explicit Soft(const Setup& setup) : Soft::MapSubject(setup, "soft hash", setup.buckets) {}

  bool put(std::string_view /*key*/, std::string_view /*value*/) override {
    throw montage::Error("SOFT has no atomic update, and so no put; use insert and remove");
  }

  // There is no root: every block is a node.
  BlockCensus census() override {
    BlockCensus census{this->runtime().heap().allocated_blocks(), {}};
    this->map().for_each_block([&](const void* block) { census.owned.push_back(block); });
    return census;
  }

  std::chrono::nanoseconds scan_time() const override { return this->opening_time() + this->map().scan_time(); }
};

constexpr std::string_view kNote =
    "cheaper than the paper's port, which writes a value back twice, and a whole node to remove it";

constexpr System<> kSoft{.name = "soft",
                         .traits = {.guarantee = Guarantee::kStrict, .has_put = false, .values_in_dram = true},
                         .look = {.label = "SOFT", .colour = "#E69F00", .marker = "P", .rank = 90, .note = kNote}};

constexpr System<> kNvmSoft{
    .name = "nvmsoft",
    .traits = {.guarantee = Guarantee::kStrict, .has_put = false},
    .look = {.label = "NVMSOFT", .colour = "#999933", .marker = "X", .rank = 100, .note = kNote}};

const Registration kRegistration{pair_of<Soft<SoftValues::kInDram>>(structures::Hash::kAbout, kSoft),
                                 pair_of<Soft<SoftValues::kInHeap>>(structures::Hash::kAbout, kNvmSoft)};

}  // namespace
}  // namespace harness
