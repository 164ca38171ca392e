#include <functional>
#include <utility>

#include <competitors/clevel/table.hpp>
#ifdef MONTAGE_SIMULATED
#include <competitors/clevel/stand_in_pool.hpp>
#else
#include <competitors/clevel/object_pool.hpp>
#endif

#include "subjects/key_hash.hpp"
#include "subjects/map_subject.hpp"
#include "subjects/registry.hpp"
#include "subjects/structures/hash.hpp"

namespace harness {
namespace {

constexpr std::size_t kRealSlots = 8;

#ifdef MONTAGE_SIMULATED
using Pool = competitors::clevel::StandInPool;
constexpr std::size_t kSlotsPerBucket = 1;  // so that the checker's few keys make the table grow
#else
using Pool = competitors::clevel::ObjectPool;
constexpr std::size_t kSlotsPerBucket = kRealSlots;
#endif

}  // namespace

template <>
class Host<Pool> : public Subject {
 public:
  Host(const Setup& setup, std::string_view layout) : pool_(setup.path, layout, setup.options) {}

  montage::machine::FlushCounts flush_counts() const override { return pool_.flush_counts(); }
  std::size_t heap_used_bytes() const override { return pool_.used_bytes(); }
  std::string heap_path() const override { return pool_.path(); }

 protected:
  Pool& runtime() { return pool_; }

  static BlockCensus census_of(auto& table) {
    auto [allocated, owned] = table.census();
    return {std::move(allocated), std::move(owned)};
  }

 private:
  Pool pool_;
};

namespace {

template <std::size_t kSlots>
struct CLevel final
    : MapSubject<Pool, std::reference_wrapper<Pool>, competitors::clevel::Table<Pool, KeyHash, kSlots>> {
  using LifeSize = CLevel<kRealSlots>;

  // A bucket of the other tables is one word, as a slot is here.
  explicit CLevel(const Setup& setup) : CLevel::MapSubject(setup, "clevel", setup.buckets, setup.value_size) {}
};

constexpr System<> kCLevel{
    .name = "clevel",
    .traits = {.guarantee = Guarantee::kCompleted, .has_background_thread = true, .needs_file = true},
    .look = {.label = "CLevel",
             .colour = "#332288",
             .marker = "p",
             .rank = 110,
             .note = "sized in advance, a fence short of the paper in an insert, and mended of races at the cost of "
                     "writing back four buckets an update"}};

const Registration kRegistration{pair_of<CLevel<kSlotsPerBucket>>(structures::Hash::kAbout, kCLevel)};

}  // namespace
}  // namespace harness
