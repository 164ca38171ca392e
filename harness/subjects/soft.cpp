#include <functional>
#include <memory>

#include <competitors/soft_table.hpp>

#include "subjects/key_hash.hpp"
#include "subjects/map_subject.hpp"
#include "subjects/registry.hpp"

namespace harness {
namespace {

using competitors::SoftValues;
using montage::detail::PlainHeap;

template <SoftValues kValues>
struct Soft final : MapSubject<PlainHeap, std::reference_wrapper<PlainHeap>, competitors::SoftTable<kValues, KeyHash>> {
  explicit Soft(const Setup& setup) : Soft::MapSubject(setup, "soft hash", setup.buckets) {}

  static Pair pair(std::string_view system) {
    return {"hash",
            system,
            {.guarantee = Guarantee::kStrict, .has_put = false},
            [](const Setup& setup) -> std::unique_ptr<Subject> { return std::make_unique<Soft>(setup); }};
  }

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

}  // namespace

void add_soft(Pairs& pairs) {
  pairs.push_back(Soft<SoftValues::kInDram>::pair("soft"));
  pairs.push_back(Soft<SoftValues::kInHeap>::pair("nvmsoft"));
}

}  // namespace harness
