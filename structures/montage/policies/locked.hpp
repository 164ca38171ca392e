// Policies for structures that take locks: see LockedPolicy in concepts.hpp.
#pragma once

#include <string_view>

#include <montage/machine/machine.hpp>
#include <montage/policies/buffered.hpp>
#include <montage/policies/dram.hpp>

namespace montage {

namespace detail {
inline void overwrite_value(const Record& record, std::string_view value) {
  machine::Flusher::copy(const_cast<char*>(record.value().data()), value.data(), value.size());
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
      return DramPolicy::Operation::make_record(key, value);
    }
    static void discard(const Record* record) { DramPolicy::Operation::discard(record); }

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

 private:
  Tag tag_;
};

using LockedMontagePolicy = LockedBufferedPolicy<Montage>;

}  // namespace montage
