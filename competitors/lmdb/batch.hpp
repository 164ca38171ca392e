#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <string_view>

#include <competitors/lmdb/entry.hpp>
#include <competitors/lmdb/environment.hpp>

namespace competitors::lmdb {

// A write transaction of many updates, for one thread at a time. Running out of pages would end it and lose them all,
// so it keeps account of the most that they can have taken.
class Batch {
 public:
  explicit Batch(const Environment& environment)
      : environment_(environment), transaction_(environment.begin()), cursor_(environment.cursor_in(transaction_)) {
    const std::size_t for_free_list = environment.size() / 128 + 64 * tree().ms_psize;
    room_ = environment.size() - std::min(environment.size(), environment.used_bytes() + for_free_list);
  }

  const Transaction& transaction() const { return transaction_; }

  // Whether updates with that much data are sure to fit. On each level, each may copy a page and a neighbour, and
  // split.
  bool reserve(std::size_t updates, std::size_t bytes) {
    const MDB_stat now = tree();
    const std::size_t depth = now.ms_depth + static_cast<std::size_t>(std::bit_width(updates / 2));  // they deepen it
    const std::size_t most = bytes + updates * (3 * depth + 4) * now.ms_psize;
    if (most > room_) return false;
    room_ -= most;
    return true;
  }

  // Removing takes pages too, so the items must leave some.
  bool can_hold(std::size_t bytes) const {
    const MDB_stat now = tree();
    const std::size_t live = (now.ms_branch_pages + now.ms_leaf_pages + now.ms_overflow_pages) * now.ms_psize;
    return live + bytes <= environment_.size() / 8 * 7;
  }

  // Returns whether the key was absent.
  bool store(const Entry& entry, std::string_view value, bool replace) {
    MDB_val name = val_of(entry.name());
    const MDB_val space{entry.before_value().size() + value.size(), nullptr};
    MDB_val data = space;
    const bool absent = environment_.check(mdb_cursor_put(cursor_.get(), &name, &data, MDB_RESERVE | MDB_NOOVERWRITE));
    if (!absent) {
      entry.value_in(view_of(data));
      if (!replace) return false;
      data = space;
      environment_.check(mdb_cursor_put(cursor_.get(), &name, &data, MDB_RESERVE));
    }
    std::ranges::copy(value, std::ranges::copy(entry.before_value(), static_cast<char*>(data.mv_data)).out);
    return absent;
  }

  template <class Read>
  bool remove(const Entry& entry, Read read) {
    MDB_val name = val_of(entry.name());
    MDB_val data{};
    if (!environment_.check(mdb_cursor_get(cursor_.get(), &name, &data, MDB_SET))) return false;
    read(entry.value_in(view_of(data)));
    return environment_.check(mdb_cursor_del(cursor_.get(), 0));
  }

  // Ends the batch, whether it succeeds or not.
  void commit() {
    cursor_.reset();
    environment_.check(mdb_txn_commit(transaction_.release()));
  }

 private:
  MDB_stat tree() const {
    MDB_stat result{};
    environment_.check(mdb_stat(transaction_.get(), environment_.database(), &result));
    return result;
  }

  const Environment& environment_;
  Transaction transaction_;
  Cursor cursor_;
  std::size_t room_;
};

}  // namespace competitors::lmdb
