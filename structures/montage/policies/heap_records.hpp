#pragma once

#include <string_view>

#include <montage/plain_heap.hpp>
#include <montage/policies/plain_words.hpp>
#include <montage/policies/policy.hpp>

namespace montage {

// nbMontage with persistence taken out: nodes in DRAM and records in the heap, but no epochs, write-backs or fences.
class HeapRecordsPolicy : public detail::PlainWords {
 public:
  using Runtime = detail::PlainHeap;
  static constexpr Keeps kKeeps = Keeps::kNothing;

  class Operation : public Access<Operation> {
   public:
    explicit Operation(const HeapRecordsPolicy& policy, detail::Reach reach = {}) : heap_(policy.runtime_, reach) {}

    unsigned thread() const { return heap_.thread(); }
    bool covers_loads() { return heap_.covers_loads(); }
    const detail::Reclaimer::Guard& pool() const { return heap_.guard(); }

    const Record* make_record(std::string_view key, std::string_view value) {
      return Record::make_in(heap_.allocate(sizeof(Record) + key.size() + value.size()), key, value);
    }

    using Access::discard;
    using Access::retire;
    void discard(const Record* record) { heap_.free(record, record->bytes()); }
    void retire(const Record* record) { heap_.retire(record, record->bytes()); }

   private:
    Runtime::Access heap_;
  };

  explicit HeapRecordsPolicy(Runtime& runtime) : runtime_(runtime) {}

  void open(auto& /*structure*/) const {
    if (runtime_.heap().recovering()) runtime_.heap().finish_recovery();
  }

  void close(auto& structure) const {
    dismantle(*this, structure, [](Operation&, const Record* /*freed_by_the_next_opening*/) {});
  }

 private:
  Runtime& runtime_;
};

}  // namespace montage
