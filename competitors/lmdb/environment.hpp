#pragma once

#include <lmdb.h>

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

#include <competitors/library_file.hpp>
#include <montage/error.hpp>
#include <montage/options.hpp>

namespace competitors::lmdb {

template <auto kRelease>
struct Release {
  void operator()(auto* handle) const { kRelease(handle); }
};

using Transaction = std::unique_ptr<MDB_txn, Release<mdb_txn_abort>>;
using Cursor = std::unique_ptr<MDB_cursor, Release<mdb_cursor_close>>;

inline MDB_val val_of(std::string_view bytes) { return {bytes.size(), const_cast<char*>(bytes.data())}; }
inline std::string_view view_of(MDB_val val) { return {static_cast<const char*>(val.mv_data), val.mv_size}; }

// An LMDB file of fixed size, with its one database.
//
// Commits force the data and then the meta page. MDB_NOSYNC and MDB_MAPASYNC lose that order, so that a power failure
// can corrupt the file, and MDB_NOMETASYNC can lose the last commit. MDB_WRITEMAP gives up only protection from stray
// stores, and spares a system call for each page; on a disk it would cost a fault for each instead. MDB_NOLOCK lets
// threads share the write transaction, and leaves it to the caller to end old readers. With durable caches, stores to
// the mapping persist in the order in which they are made, and so commits force nothing.
class Environment {
 public:
  Environment(const std::string& path, const montage::Options& options) : file_(path, options) {
    open(0);  // formats a new file, and refuses a foreign one before it grows
    file_.grow();
    file_.publish();
    const bool on_disk = file_.medium() == montage::machine::Medium::kDisk;
    const bool durable_caches = options.durable_caches && !on_disk;
    environment_ = open((on_disk ? 0 : MDB_WRITEMAP) | (durable_caches ? MDB_NOSYNC : 0));
    // With no later sync, the next one must make the file system record every page as written.
    if (options.prefault || (durable_caches && file_.is_new())) file_.prefault_other_mappings();
    check(mdb_env_sync(environment_.get(), 1));  // after a process crash, the last commit may be only in memory
    check(mdb_dbi_open(begin(MDB_RDONLY).get(), nullptr, 0, &database_));
  }

  std::string path() const { return file_.path(); }
  std::size_t size() const { return file_.size(); }
  MDB_dbi database() const { return database_; }

  // Up to the last page that a commit has ever used.
  std::size_t used_bytes() const {
    MDB_envinfo info{};
    MDB_stat tree{};
    check(mdb_env_info(environment_.get(), &info));
    check(mdb_env_stat(environment_.get(), &tree));
    return (info.me_last_pgno + 1) * tree.ms_psize;
  }

  Transaction begin(unsigned flags = 0) const {
    MDB_txn* transaction = nullptr;
    check(mdb_txn_begin(environment_.get(), nullptr, flags, &transaction));
    return Transaction(transaction);
  }

  Cursor cursor_in(const Transaction& transaction) const {
    MDB_cursor* cursor = nullptr;
    check(mdb_cursor_open(transaction.get(), database_, &cursor));
    return Cursor(cursor);
  }

  // Returns false if the key was there or was not, against expectation. Throws on any other failure.
  bool check(int status) const {
    if (status == MDB_SUCCESS) return true;
    if (status == MDB_NOTFOUND || status == MDB_KEYEXIST) return false;
    if (status == MDB_MAP_FULL) throw_full();
    const std::string cause = "LMDB cannot use " + path() + ": " + mdb_strerror(status);
    if (status == MDB_INVALID || status == MDB_VERSION_MISMATCH) {
      throw montage::BadHeap(cause + "; choose another name for a new database");
    }
    throw montage::WriteFailed(cause + "; check the device, then reopen the database");
  }

  [[noreturn]] void throw_full() const {
    throw montage::HeapFull("the database of " + std::to_string(size()) +
                            " bytes is full; remove something or use a larger heap");
  }

 private:
  using Handle = std::unique_ptr<MDB_env, Release<mdb_env_close>>;

  Handle open(unsigned flags) const {
    MDB_env* created = nullptr;
    check(mdb_env_create(&created));
    Handle environment(created);
    check(mdb_env_set_mapsize(created, size()));
    flags |= MDB_NOSUBDIR | MDB_NOLOCK | MDB_NOTLS | MDB_NORDAHEAD | MDB_NOMEMINIT;
    check(mdb_env_open(created, file_.path_for_library().c_str(), flags, 0));
    return environment;
  }

  LibraryFile file_;
  Handle environment_;
  MDB_dbi database_ = 0;
};

}  // namespace competitors::lmdb
