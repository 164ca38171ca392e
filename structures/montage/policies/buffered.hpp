#pragma once

#include <concepts>
#include <string_view>
#include <type_traits>

#include <montage/cas_obj.hpp>
#include <montage/policies/concepts.hpp>
#include <montage/policies/dram_nodes.hpp>
#include <montage/policies/policy.hpp>
#include <montage/policies/survivors.hpp>
#include <montage/policies/unpooled_nodes.hpp>

namespace montage {

// Records are payloads, and nodes are transient. System is any epoch runtime with the API of NbMontage or of Montage.
template <class System>
class BufferedPolicy : public detail::DramNodes {
  static constexpr bool kBlocking = BracketsUpdates<System>;

 public:
  using Runtime = System;
  static constexpr Keeps kKeeps = Keeps::kRecords;
  using Transacting = std::conditional_t<std::is_same_v<System, NbMontage>, BufferedPolicy, void>;

  class Operation;

  template <class T>
  class Word {
   public:
    using Value = Marked<T>;
    void init(Value value) { value_.store_unshared(value); }
    Value peek() const { return value_.load_unshared(); }

   private:
    friend class Operation;
    typename System::template Word<Value> value_;
  };

  class Operation : public Memory<Operation> {
   public:
    explicit Operation(const BufferedPolicy& policy) : operation_(policy.runtime_, policy.tag_) {}
    Operation(const BufferedPolicy& policy, detail::Reach reach)
      requires std::constructible_from<typename System::Operation, System&, Tag, detail::Reach>
        : operation_(policy.runtime_, policy.tag_, reach) {}

    unsigned thread() const { return operation_.thread(); }
    bool covers_loads() { return pool().covers_loads(); }

    decltype(auto) pool() {
      if constexpr (PoolsNodes<System>) {
        return guard_of(operation_);
      } else {
        return detail::UnpooledNodes<typename System::Operation>{operation_};
      }
    }

    const Record* make_record(std::string_view key, std::string_view value) {
      return operation_.pnew_with(Record::head_for(key, value), key, value);
    }

    // Brings forward the fence that `lin_cas` would make for a streamed record. A CAS between the two would wait for
    // the streams, and the lin_cas again for the write-backs that share their fence.
    void fence_early()
      requires StreamsValues<System>
    {
      fence_streams_of(operation_);
    }

    // A transaction's records, for any structure on this runtime, are pending until it includes or discards them.
    using PendingPayload = detail::PendingPayload;

    const Record* make_pending(PendingPayload& pending, const BufferedPolicy& policy, std::string_view key,
                               std::string_view value) {
      return pending.make(operation_, policy.tag_, Record::head_for(key, value), key, value);
    }

    void include(const PendingPayload& pending, const auto* /*record*/) { pending.include(operation_); }

    void discard(const PendingPayload& pending, const auto* /*record*/) { pending.discard(operation_); }

    // A record like one from make_record, in a place that `mover` chooses. It may be null.
    const auto* copy_by(auto& mover, const auto* record) { return mover.copy(operation_, record); }

    static void seal(const void* /*node*/) {}
    static void arrive(const auto&... /*words*/) {}

    void detach(const Record* record) {
      if constexpr (kBlocking) {
        operation_.pretire(record);
      } else {
        operation_.pdetach(record);
      }
    }

    void make_room_to_detach()
      requires AllocatesToDetach<System>
    {
      operation_.make_room_to_detach();
    }

    template <class T>
    Marked<T> load(const Word<T>& word) {
      return word.value_.load(operation_);
    }

    auto traverse(const auto& word) { return load(word); }

    template <class T>
    bool cas(Word<T>& word, typename Word<T>::Value expected, typename Word<T>::Value desired) {
      return word.value_.CAS(operation_, expected, desired);
    }

    // On Montage this also fails when the epoch moves, so a failure does not show that the word has changed.
    template <class T>
    bool lin_cas(Word<T>& word, typename Word<T>::Value expected, typename Word<T>::Value desired) {
      if constexpr (kBlocking) {
        operation_.begin_op();
        const bool linearized = word.value_.CAS_verify(operation_, expected, desired);
        linearized ? operation_.end_op() : operation_.abort_op();
        return linearized;
      } else {
        return word.value_.lin_CAS(operation_, expected, desired);
      }
    }

    using Memory<Operation>::discard;
    using Memory<Operation>::retire;
    void discard(const Record* record) { operation_.pdelete(record); }
    void retire(const Record* record) { operation_.pdelete(record); }

   private:
    typename System::Operation operation_;
  };

  explicit BufferedPolicy(Runtime& runtime, Tag tag = {}) : runtime_(runtime), tag_(tag) {}

  Runtime& runtime() const { return runtime_; }

  void open(auto& structure) const {
    try {
      detail::rebuild_from_survivors(runtime_, tag_, structure);
    } catch (...) {
      close(structure);
      throw;
    }
  }

  void close(auto& structure) const {
    dismantle(*this, structure, [](Operation&, const Record* /*stays_in_the_heap*/) {});
  }

 private:
  Runtime& runtime_;
  Tag tag_;
};

using NbMontagePolicy = BufferedPolicy<NbMontage>;
using MontagePolicy = BufferedPolicy<Montage>;

static_assert(PoolsNodes<NbMontage> && StreamsValues<NbMontage> && BracketsUpdates<Montage>);
static_assert(BoundsOperations<NbMontagePolicy> && FencesEarly<NbMontagePolicy> && Transacts<NbMontagePolicy>);
static_assert(CoversLoads<NbMontagePolicy::Operation> && ReservesRetirements<NbMontagePolicy::Operation>);

}  // namespace montage
