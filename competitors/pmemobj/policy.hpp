#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>

#include <competitors/pmemobj/record_pool.hpp>
#include <montage/policies/dram_nodes.hpp>
#include <montage/policies/locked.hpp>

namespace competitors::pmemobj {

// For LockedHashTable. As on Montage, locks and links are in DRAM, so only records pay for persistence. It would not do
// for LockedQueue, which writes to a record after making it and reads one after `end`.
class Policy : public montage::detail::DramNodes {
  using Record = montage::Record;

 public:
  using Runtime = RecordPool;
  static constexpr montage::Keeps kKeeps = montage::Keeps::kRecords;
  static constexpr bool kCommitsAtEnd = true;

  class Operation {
   public:
    explicit Operation(const Policy& policy) : transaction_(policy.pool_) {}

    const Record* make_record(std::string_view key, std::string_view value) {
      return transaction_.make_record(key, value);
    }
    void discard(const Record* record) { transaction_.free(record); }

    static void begin() { montage::machine::stall_point(); }
    void end() { transaction_.commit(); }
    static const Record& get(const Record* record) { return *record; }
    void remove(const Record* record) { transaction_.free(record); }

    // A word needs no log. For more, a new record is written once, where an undo log would write the value twice.
    const Record* set_value(const Record* record, std::string_view value) {
      std::uint64_t word = 0;
      if (value.size() == sizeof word && record->key_size % sizeof word == 0) {
        std::memcpy(&word, value.data(), sizeof word);
        transaction_.set(reinterpret_cast<const std::uint64_t*>(record->value().data()), word);
        return record;
      }
      const Record* replacement = make_record(record->key(), value);
      remove(record);
      return replacement;
    }

   private:
    RecordPool::Transaction transaction_;
  };

  explicit Policy(RecordPool& pool) : pool_(pool) {}

  void open(auto& structure) const {
    try {
      structure.rebuild(pool_.survivors());
    } catch (...) {
      close(structure);
      throw;
    }
  }

  static void close(auto& structure) { montage::detail::delete_nodes(structure, montage::detail::Ignore()); }

 private:
  RecordPool& pool_;
};

}  // namespace competitors::pmemobj
