#pragma once

#include <libpmemobj.h>

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <competitors/pmemobj/pmem_detour.hpp>
#include <competitors/pmemobj/pool.hpp>
#include <montage/policies/policy.hpp>
#include <montage/policies/survivors.hpp>
#include <montage/threads/thread_slots.hpp>

namespace competitors::pmemobj {

// A pool whose objects are all records. Each CPU's thread has an arena of its own, as by the library's default.
class RecordPool : public Pool {
  using Record = montage::Record;

 public:
  // A failure-atomic change, in the library's cheapest form: actions that one redo log publishes. It takes no snapshot,
  // because nothing that is in use changes before the commit. Without a commit it has no effect.
  class Transaction {
   public:
    explicit Transaction(RecordPool& pool)
        : pool_(pool),
          slot_(pool.slots_),
          thread_(slot_.thread()),
          actions_(pool.actions_[thread_]),
          detour_(pool.flusher(thread_)) {}
    Transaction(const Transaction&) = delete;
    Transaction& operator=(const Transaction&) = delete;
    ~Transaction() {
      if (!actions_.empty()) cancel(actions_.begin(), actions_.end());
    }

    // Throws HeapFull.
    const Record* make_record(std::string_view key, std::string_view value);
    // The record can be read until the commit, unless this transaction made it.
    void free(const Record* record);
    void set(const std::uint64_t* word, std::uint64_t value);
    // Durable when it returns. Throws HeapFull if a long log finds no room.
    void commit();

   private:
    using Actions = std::vector<pobj_action>;

    void cancel(Actions::iterator first, Actions::iterator last);

    RecordPool& pool_;
    montage::detail::ThreadSlots::Hold slot_;
    ThreadId thread_;
    Actions& actions_;
    PmemDetour detour_;
    std::size_t growth_ = 0;  // in bytes, which may wrap
  };

  // Records of about `usual_bytes` get an allocation class of their own, without headers.
  RecordPool(const std::string& path, std::string_view layout, const montage::Options& options,
             std::size_t usual_bytes);

  // For the one structure, on opening.
  montage::Survivors survivors();

 private:
  void add_class();
  bool is_usual(std::size_t bytes) const { return class_ != 0 && whole_lines(bytes) == unit_; }
  std::size_t footprint_of(std::size_t bytes) const {
    return whole_lines(bytes + (is_usual(bytes) ? 0 : kObjectHeader));
  }
  static std::size_t whole_lines(std::size_t bytes) {
    return montage::machine::lines_for(bytes) * montage::machine::kLineSize;
  }

  montage::detail::ThreadSlots slots_;
  montage::detail::PerThread<std::vector<pobj_action>> actions_;
  std::size_t unit_;
  unsigned class_ = 0;
};

}  // namespace competitors::pmemobj
