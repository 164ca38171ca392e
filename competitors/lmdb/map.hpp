#pragma once

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <competitors/lmdb/batch.hpp>
#include <competitors/periodic.hpp>
#include <montage/threads/per_thread.hpp>
#include <montage/threads/thread_slots.hpp>

namespace competitors::lmdb {

// LMDB with buffered durability. Updates take turns in one write transaction, which is committed at `sync` and once an
// epoch. A `get` reads the last commit, in parallel with everything, unless its key may have changed since.
template <class Hash>
class Map {
 public:
  Map(const std::string& path, const montage::Options& options)
      : slots_(montage::detail::checked(options).max_threads),
        environment_(path, options),
        readers_(options.max_threads),
        committer_(options.epoch_length, [this] { sync_quietly(); }) {}
  ~Map() { sync_quietly(); }

  const Environment& environment() const { return environment_; }

  // The map within `transact`.
  class View {
   public:
    template <class Read>
    bool get(std::string_view key, Read read) const {
      return map_.find(source_, Entry(key, Hash{}(key)), read);
    }

    template <class Read>
    bool remove(std::string_view key, Read read) {
      const std::uint64_t hash = Hash{}(key);
      const bool found = map_.batch().remove(Entry(key, hash), read);
      if (found) map_.changed_.push_back(hash);
      return found;
    }

    bool insert(std::string_view key, std::string_view value) { return store(key, value, false); }
    bool put(std::string_view key, std::string_view value) { return store(key, value, true); }

   private:
    friend Map;
    View(Map& map, const Transaction& source) : map_(map), source_(source) {}

    bool store(std::string_view key, std::string_view value, bool replace) {
      const std::uint64_t hash = Hash{}(key);
      const bool absent = map_.batch().store(Entry(key, hash), value, replace);
      if (absent || replace) map_.changed_.push_back(hash);
      return absent;
    }

    Map& map_;
    const Transaction& source_;
  };

  // Calls body(View&) once, with no update of another thread in between, and commits what it does in one batch. It may
  // use only `keys`, make that many updates and store that many bytes. A batch cannot be undone in part, so the body
  // must throw nothing of its own.
  template <class Body>
  void transact(std::span<const std::string_view> keys, std::size_t updates, std::size_t bytes, Body body) {
    if (updates == 0) return look(keys, body);
    const Turn turn(*this);
    if (bytes != 0 && !batch().can_hold(bytes)) environment_.throw_full();
    change(updates, bytes, body);
  }

  template <class Read>
  bool get(std::string_view key, Read read) {
    bool found = false;
    look({&key, 1}, [&](const View& view) { found = view.get(key, read); });
    return found;
  }

  template <class Read>
  bool remove(std::string_view key, Read read) {
    bool found = false;
    transact({&key, 1}, 1, 0, [&](View& view) { found = view.remove(key, read); });
    return found;
  }

  bool insert(std::string_view key, std::string_view value) { return store(key, value, false); }
  bool put(std::string_view key, std::string_view value) { return store(key, value, true); }

  std::uint64_t commits() const { return committed_.load(); }
  bool has_uncommitted() const { return committed_.load() < last_changed_.load(); }

  void sync() {
    const std::uint64_t needed = last_changed_.load();
    if (committed_.load() >= needed) return;
    std::unique_lock turn(mutex_);
    // The updates that are waiting go first, and share the commit.
    const std::uint64_t arrived = arrived_.load();
    served_more_.wait(turn, [&] { return served_ >= arrived; });
    if (committed_.load() < needed) commit();
  }

  // Calls visit(key, value).
  template <class Visit>
  void for_each(Visit visit) {
    const std::lock_guard turn(mutex_);
    const Cursor cursor = environment_.cursor_in(batch().transaction());
    for (MDB_val name{}, data{}; environment_.check(mdb_cursor_get(cursor.get(), &name, &data, MDB_NEXT));) {
      const auto [key, value] = Entry::key_and_value(view_of(name), view_of(data));
      visit(key, value);
    }
  }

 private:
  static constexpr std::size_t kKeyClasses = std::size_t{1} << 17;

  struct Reader {
    std::mutex mutex;
    Transaction snapshot;
    std::uint64_t batch = 0;  // the last one in the snapshot
  };

  // An update's hold on the write transaction.
  class Turn {
   public:
    explicit Turn(Map& map) : map_(map) {
      ++map_.arrived_;
      map_.mutex_.lock();
    }
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn() {
      ++map_.served_;
      map_.mutex_.unlock();
      map_.served_more_.notify_all();
    }

   private:
    Map& map_;
  };

  std::atomic<std::uint64_t>& last_change(std::uint64_t hash) { return last_changes_[hash % kKeyClasses]; }

  bool find(const Transaction& transaction, const Entry& entry, auto read) const {
    MDB_val name = val_of(entry.name());
    MDB_val data{};
    const bool found = environment_.check(mdb_get(transaction.get(), environment_.database(), &name, &data));
    if (found) read(entry.value_in(view_of(data)));
    return found;
  }

  void look(std::span<const std::string_view> keys, auto body) {
    const montage::detail::ThreadSlots::Hold slot(slots_);
    Reader& reader = readers_[slot.thread()];
    const auto is_current = [&](std::string_view key) { return last_change(Hash{}(key)).load() <= reader.batch; };
    const auto look_in = [&](const Transaction& source) {
      View view(*this, source);
      body(view);
    };
    {
      const std::lock_guard reading(reader.mutex);
      if (reader.snapshot && std::ranges::all_of(keys, is_current)) return look_in(reader.snapshot);
    }
    const std::lock_guard turn(mutex_);
    if (!reader.snapshot) catch_up(reader);
    look_in(batch().transaction());
  }

  bool store(std::string_view key, std::string_view value, bool replace) {
    const std::size_t bytes = key.size() + value.size();
    const Turn turn(*this);
    if (!batch().can_hold(bytes)) {
      if (!replace && find(batch().transaction(), Entry(key, Hash{}(key)), [](std::string_view) {})) return false;
      environment_.throw_full();
    }
    bool absent = false;
    change(1, bytes, [&](View& view) { absent = view.store(key, value, replace); });
    return absent;
  }

  // A body that may not fit gets a batch to itself, and fails alone.
  void change(std::size_t updates, std::size_t bytes, auto body) {
    bool fits = batch().reserve(updates, bytes);
    if (!fits) {
      commit();
      fits = batch().reserve(updates, bytes);
    }
    montage::machine::stall_point();
    changed_.clear();
    View view(*this, batch().transaction());
    guarding_batch([&] { body(view); });
    if (changed_.empty()) return;
    if (!fits) guarding_batch([&] { batch().commit(); });
    for (const std::uint64_t hash : changed_) last_change(hash).store(committed_.load() + 1, std::memory_order_release);
    last_changed_.store(committed_.load() + 1, std::memory_order_release);
    if (!fits) end_batch();
  }

  // LMDB's failures end the transaction. If that loses updates, no later sync may succeed.
  auto guarding_batch(auto action) {
    try {
      return action();
    } catch (const montage::Error& failure) {
      batch_.reset();
      if (last_changed_.load() > committed_.load()) failure_ = failure.what();
      if (failure_) throw montage::WriteFailed(*failure_);
      throw;
    }
  }

  Batch& batch() {
    if (failure_) throw montage::WriteFailed(*failure_);
    return batch_ ? *batch_ : batch_.emplace(environment_);
  }

  void commit() {
    guarding_batch([&] { batch().commit(); });
    end_batch();
  }

  // The next batch may reuse pages that older snapshots than the last commit still read.
  void end_batch() {
    batch_.reset();
    ++committed_;
    for (unsigned thread = 0; thread < slots_.high_water(); ++thread) {
      if (readers_[thread].snapshot) catch_up(readers_[thread]);
    }
  }

  void catch_up(Reader& reader) {
    const std::lock_guard reading(reader.mutex);
    reader.snapshot = environment_.begin(MDB_RDONLY);
    reader.batch = committed_.load();
  }

  void sync_quietly() {
    try {
      sync();
    } catch (const montage::WriteFailed&) {  // NOLINT(bugprone-empty-catch): the next sync reports it
    }
  }

  montage::detail::ThreadSlots slots_;
  Environment environment_;
  montage::detail::PerThread<Reader> readers_;
  // Batches are numbered from 1. For each class of keys, the last that changed one.
  std::vector<std::atomic<std::uint64_t>> last_changes_ = std::vector<std::atomic<std::uint64_t>>(kKeyClasses);

  alignas(2 * montage::machine::kLineSize) std::mutex mutex_;
  std::optional<Batch> batch_;
  std::vector<std::uint64_t> changed_;  // the hashes of the keys that the running body has changed
  std::optional<std::string> failure_;
  std::atomic<std::uint64_t> last_changed_ = 0;
  std::atomic<std::uint64_t> committed_ = 0;
  std::atomic<std::uint64_t> arrived_ = 0;  // updates
  std::uint64_t served_ = 0;
  std::condition_variable served_more_;
  Periodic committer_;
};

}  // namespace competitors::lmdb
