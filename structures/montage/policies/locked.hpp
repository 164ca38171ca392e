// Policies for structures that take locks: see LockedPolicy in concepts.hpp.
#pragma once

#include <string_view>
#include <type_traits>
#include <vector>

#include <montage/machine/machine.hpp>
#include <montage/policies/buffered.hpp>
#include <montage/policies/dram.hpp>

namespace montage {

namespace detail {
inline void overwrite_value(const Record& record, std::string_view value) {
  machine::Flusher::copy(const_cast<char*>(record.value().data()), value.data(), value.size());
}

// A structure that takes locks makes its nodes with `new`.
void delete_nodes(auto& structure, auto dispose_of_record) {
  structure.for_each_block([&]<class Block>(const Block* block) {
    if constexpr (std::is_same_v<Block, Record>) {
      dispose_of_record(block);
    } else {
      delete block;
    }
  });
}
}  // namespace detail

// The unmodified transient algorithm. The locks make deferred freeing needless.
class LockedDramPolicy : public DramPolicy {
 public:
  using DramPolicy::DramPolicy;

  class Operation {
   public:
    explicit Operation(const LockedDramPolicy& /*policy*/) {}
    Operation(const Operation&) = delete;
    Operation& operator=(const Operation&) = delete;
    ~Operation() {
      if (removed_ != nullptr) discard(removed_);
    }

    static const Record* make_record(std::string_view key, std::string_view value) {
      return Record::make_in(::operator new(sizeof(Record) + key.size() + value.size()), key, value);
    }
    static void discard(const Record* record) { detail::delete_sized(record, record->bytes()); }

    static void begin() { machine::stall_point(); }
    static void end() {}
    static const Record& get(const Record* record) { return *record; }
    void remove(const Record* record) { removed_ = record; }

    static const Record* set_value(const Record* record, std::string_view value) {
      detail::overwrite_value(*record, value);
      return record;
    }

   private:
    const Record* removed_ = nullptr;
  };

  static void close(auto& structure) { detail::delete_nodes(structure, Operation::discard); }
};

// Blocking Montage, as it was meant to be used.
template <class System>
class LockedBufferedPolicy : public BufferedPolicy<System> {
 public:
  explicit LockedBufferedPolicy(System& runtime, Tag tag = {}) : BufferedPolicy<System>(runtime, tag), tag_(tag) {}

  class Operation {
   public:
    explicit Operation(const LockedBufferedPolicy& policy) : operation_(policy.runtime(), policy.tag_) {}

    const Record* make_record(std::string_view key, std::string_view value) {
      return operation_.pnew_with(Record::head_for(key, value), key, value);
    }
    void discard(const Record* record) { operation_.pdelete(record); }

    void begin() { operation_.begin_op(); }
    void end() { operation_.end_op(); }
    const Record& get(const Record* record) const { return operation_.get(record); }

    void remove(const Record* record) {
      operation_.pretire(record);
      operation_.pdelete(record);
    }

    const Record* set_value(const Record* record, std::string_view value) {
      try {
        return operation_.set(record, [&](Record& writable) { detail::overwrite_value(writable, value); });
      } catch (const HeapFull&) {
        // The room may be there after a sync, which a thread can wait for only outside its operation.
        operation_.abort_op();
        const Record* copy = make_record(record->key(), value);
        begin();
        remove(record);
        return copy;
      }
    }

   private:
    typename System::Operation operation_;
  };

  void open(auto& structure) const {
    try {
      detail::rebuild_from_survivors(this->runtime(), tag_, structure);
    } catch (...) {
      close(structure);
      throw;
    }
  }

  static void close(auto& structure) { detail::delete_nodes(structure, detail::Ignore()); }

 protected:
  Tag tag_;
};

using LockedMontagePolicy = LockedBufferedPolicy<Montage>;

// Locks on nbMontage's clock. No advance waits for an update, so none may change a record in place.
class LockedNbMontagePolicy : public LockedBufferedPolicy<NbMontage> {
 public:
  static constexpr bool kCommitsAtEnd = true;

  using LockedBufferedPolicy::LockedBufferedPolicy;

  class Operation {
   public:
    // The locks protect what it reads, so a stalled one need not hold back what others make and remove meanwhile.
    explicit Operation(const LockedNbMontagePolicy& policy)
        : operation_(policy.runtime(), policy.tag_, detail::Reach::kBounded) {}

    const Record* make_record(std::string_view key, std::string_view value) {
      return operation_.pnew_with(Record::head_for(key, value), key, value);
    }
    void discard(const Record* record) { operation_.pdelete(record); }

    static void begin() {}
    static const Record& get(const Record* record) { return *record; }

    // Like `end`, it comes after the index has changed, so there is no way back if DRAM runs out.
    void remove(const Record* record) noexcept {
      static_cast<void>(guard_of(operation_).covers_loads());  // from here on the guard holds the record too
      operation_.pdetach(record);
      if (removed_ != nullptr) removed_earlier_.push_back(removed_);
      removed_ = record;
    }

    const Record* set_value(const Record* record, std::string_view value) {
      const Record* replacement = make_record(record->key(), value);
      remove(record);
      return replacement;
    }

    void end() noexcept {
      operation_.commit();
      if (removed_ != nullptr) operation_.pdelete(removed_);
      for (const Record* record : removed_earlier_) operation_.pdelete(record);
    }

   private:
    NbMontage::Operation operation_;
    const Record* removed_ = nullptr;  // apart, so that the usual update allocates nothing
    std::vector<const Record*> removed_earlier_;
  };
};

}  // namespace montage
