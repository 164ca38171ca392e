#include <competitors/lmdb/map.hpp>

#include "subjects/key_hash.hpp"
#include "subjects/map_transaction.hpp"
#include "subjects/registry.hpp"
#include "subjects/structures/hash.hpp"

namespace harness {
namespace {

class Lmdb final : public Subject {
 public:
  static constexpr bool kHasTransactions = true;

  explicit Lmdb(const Setup& setup) : map_(setup.path, setup.options) {}

  bool get(std::string_view key, std::string& value) override {
    return map_.get(key, [&](std::string_view bytes) { value.assign(bytes); });
  }
  bool remove(std::string_view key, std::string& value) override {
    return map_.remove(key, [&](std::string_view bytes) { value.assign(bytes); });
  }
  bool insert(std::string_view key, std::string_view value) override { return map_.insert(key, value); }
  bool put(std::string_view key, std::string_view value) override { return map_.put(key, value); }
  void transact(const Intent& intent, const TransactionBody& body) override {
    map_.transact(intent.keys, intent.updates, intent.bytes, [&](auto& view) { run_body(body, view); });
  }
  void sync() override { map_.sync(); }
  bool sync_has_work() const override { return map_.has_uncommitted(); }
  std::optional<std::uint64_t> epochs() const override { return map_.commits(); }

  void for_each(const Visit& visit) override { map_.for_each(visit); }
  std::size_t heap_used_bytes() const override { return map_.environment().used_bytes(); }
  std::string heap_path() const override { return map_.environment().path(); }

 private:
  competitors::lmdb::Map<KeyHash> map_;
};

constexpr System<> kLmdb{
    .name = "lmdb",
    .traits = {.guarantee = Guarantee::kBuffered,
               .nonblocking = false,
               .wait_free_sync = false,
               .runs_on_disk = true,
               .own_flushes = true,
               .sparse_heap = true,
               .needs_file = true,
               .heeds_options = true,
               .simulated = false},
    .look = {.label = "LMDB",
             .colour = "#661100",
             .marker = "3 1 0",
             .rank = 140,
             .note = "a durable B-tree, not a hash table; its updates are committed once an epoch and at each sync, by "
                     "msync, which writes nothing back on tmpfs"}};

const Registration kRegistration{pair_of<Lmdb>(structures::Hash::kWithoutBuckets, kLmdb)};

}  // namespace
}  // namespace harness
