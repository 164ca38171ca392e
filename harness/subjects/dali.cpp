#include <functional>

#include <competitors/dali/table.hpp>

#include "subjects/key_hash.hpp"
#include "subjects/map_subject.hpp"
#include "subjects/registry.hpp"

namespace harness {
namespace {

using montage::detail::PlainHeap;

struct Dali final : MapSubject<PlainHeap, std::reference_wrapper<PlainHeap>, competitors::dali::Table<KeyHash>> {
  explicit Dali(const Setup& setup) : MapSubject(setup, "dali", setup.buckets) {}

  void sync() override { map().sync(); }
};

}  // namespace

void add_dali(Pairs& pairs) {
  pairs.push_back({"hash",
                   "dali",
                   {.guarantee = Guarantee::kBuffered, .nonblocking = false, .wait_free_sync = false},
                   [](const Setup& setup) -> std::unique_ptr<Subject> { return std::make_unique<Dali>(setup); }});
}

}  // namespace harness
