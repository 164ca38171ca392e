#include <competitors/pmemobj/policy.hpp>

#include "subjects/hosts.hpp"
#include "subjects/registry.hpp"
#include "subjects/structures/locked_hash.hpp"

namespace harness {

using competitors::pmemobj::RecordPool;

template <>
class Host<RecordPool> : public Subject {
 public:
  Host(const Setup& setup, std::string_view layout)
      : pool_(setup.path, layout, setup.options, sizeof(montage::Record) + setup.key_size + setup.value_size) {}

  montage::machine::FlushCounts flush_counts() const override { return pool_.flush_counts(); }
  std::size_t heap_used_bytes() const override { return pool_.used_bytes(); }
  std::string heap_path() const override { return pool_.path(); }

 protected:
  RecordPool& runtime() { return pool_; }

  BlockCensus census_of(auto& table) const {
    BlockCensus census{pool_.allocated_blocks(), {}};
    table.for_each([&](const montage::Record& record) { census.owned.push_back(&record); });
    return census;
  }

 private:
  RecordPool pool_;
};

namespace {

constexpr System<> kPmemobj{
    .name = "pmemobj",
    .traits = {.guarantee = Guarantee::kStrict, .index_in_dram = true, .needs_file = true, .simulated = false},
    .look = {
        .label = "libpmemobj",
        .colour = "#557788",
        .marker = "5 1 180",
        .rank = 135,
        .note = "on the library's redo log, with locks and links in DRAM; a transaction knows its keys beforehand"}};

const Registration kRegistration{
    pair_of<structures::LockedHash::On<competitors::pmemobj::Policy>>(structures::LockedHash::kAbout, kPmemobj)};

}  // namespace
}  // namespace harness
