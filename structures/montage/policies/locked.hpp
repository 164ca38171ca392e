// Policies for structures that take locks. They open, close and place things as in policy.hpp, and an Operation has:
//
//   op.make_record(k, v)      a record, held in a Draft until it is linked; best made before `begin`
//   op.begin()                starts an update, once its locks are held
//   op.get(record)            the record, to read
//   op.set_value(record, v)   the record to use from now on, with another value of the same size; may throw HeapFull
//   op.remove(record)         the record has been unlinked; it can be read while `op` lives. At most one
//   op.end()                  commits the update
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
class LockedMontagePolicy : public MontagePolicy {
 public:
  explicit LockedMontagePolicy(Runtime& runtime, Tag tag = {}) : MontagePolicy(runtime, tag), tag_(tag) {}

  class Operation {
   public:
    explicit Operation(const LockedMontagePolicy& policy) : operation_(policy.runtime(), policy.tag_) {}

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
    Montage::Operation operation_;
  };

 private:
  Tag tag_;
};

}  // namespace montage
