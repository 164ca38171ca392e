#pragma once

#include <cstddef>
#include <new>
#include <string_view>

#include <montage/policies/plain_words.hpp>
#include <montage/policies/policy.hpp>
#include <montage/reclaim/reclaimer.hpp>

namespace montage {

// The unmodified transient algorithm.
class DramPolicy : public detail::PlainWords {
 public:
  using Runtime = detail::Reclaimer;
  static constexpr Keeps kKeeps = Keeps::kNothing;

  class Operation : public Access<Operation> {
   public:
    explicit Operation(const DramPolicy& policy, detail::Reach reach = {}) : guard_(policy.runtime_, reach) {}

    unsigned thread() const { return guard_.thread(); }
    bool covers_loads() { return guard_.covers_loads(); }
    const detail::Reclaimer::Guard& pool() const { return guard_; }

    const Record* make_record(std::string_view key, std::string_view value) {
      const std::size_t bytes = sizeof(Record) + key.size() + value.size();
      return Record::make_in(is_pooled(bytes) ? guard_.allocate_node(bytes) : ::operator new(bytes), key, value);
    }

    using Access::discard;
    using Access::retire;

    void discard(const Record* record) {
      if (is_pooled(record->bytes())) return guard_.free_node(record, record->bytes());
      detail::delete_sized(record, record->bytes());
    }

    void retire(const Record* record) {
      if (is_pooled(record->bytes())) return guard_.retire_node(record, record->bytes());
      guard_.retire(
          const_cast<Record*>(record), record->bytes(),
          [](void*, detail::ThreadId, void* unused, std::size_t size) { detail::delete_sized(unused, size); });
    }

   private:
    static bool is_pooled(std::size_t bytes) { return bytes <= detail::NodePool::kLargestQuickBlock; }

    detail::Reclaimer::Guard guard_;
  };

  explicit DramPolicy(Runtime& runtime) : runtime_(runtime) {}

  static void open(auto& /*structure*/) {}
  void close(auto& structure) const {
    dismantle(*this, structure, [](Operation& op, const Record* record) { op.discard(record); });
  }

 private:
  Runtime& runtime_;
};

}  // namespace montage
