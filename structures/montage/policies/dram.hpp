#pragma once

#include <cstddef>
#include <new>
#include <string_view>

#include <montage/policies/plain_words.hpp>
#include <montage/policies/policy.hpp>
#include <montage/threads/reclaimer.hpp>

namespace montage {

// The unmodified transient algorithm.
class DramPolicy : public detail::PlainWords {
 public:
  using Runtime = detail::Reclaimer;
  static constexpr Keeps kKeeps = Keeps::kNothing;

  class Operation : public Access {
   public:
    explicit Operation(const DramPolicy& policy) : guard_(policy.runtime_) {}

    unsigned thread() const { return guard_.thread(); }

    static const Record* make_record(std::string_view key, std::string_view value) {
      return Record::make_in(::operator new(sizeof(Record) + key.size() + value.size()), key, value);
    }

    static void discard(const Record* record) { detail::delete_sized(record, record->bytes()); }
    static void discard(const auto* node) { delete node; }

    void retire(const Record* record) {
      guard_.retire(
          const_cast<Record*>(record), record->bytes(),
          [](void*, detail::ThreadId, void* unused, std::size_t size) { detail::delete_sized(unused, size); });
    }

    template <class Node>
    void retire(Node* node) {
      guard_.retire(node);
    }

   private:
    detail::Reclaimer::Guard guard_;
  };

  explicit DramPolicy(Runtime& runtime) : runtime_(runtime) {}

  static void open(auto& /*structure*/) {}
  static void close(auto& structure) {
    dismantle(structure, [](const Record* record) { Operation::discard(record); });
  }

 private:
  Runtime& runtime_;
};

}  // namespace montage
