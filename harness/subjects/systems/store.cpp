// montage::Store as it ships. Only the counts and the census reach past its public API.
#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <montage/montage.hpp>
#include <montage/store/catalog.hpp>

#include "subjects/hosts.hpp"
#include "subjects/registry.hpp"
#include "subjects/structures/btree.hpp"
#include "subjects/structures/bucket_hash.hpp"
#include "subjects/structures/queue.hpp"

namespace harness {
namespace {

using Queue = montage::Queue<std::string>;

bool take(std::optional<std::string> found, std::string& value) {
  if (found) value = std::move(*found);
  return found.has_value();
}

// A Store with a queue, or without.
class StoreSubject : public Subject {
  using Its = Hooks<montage::NbMontage>;

 public:
  explicit StoreSubject(const Setup& setup, bool with_queue = true) : store_(setup.path, setup.options) {
    scan_time_ = std::chrono::steady_clock::now() - start_;
    if (with_queue) queue_ = store_.queue<std::string>("queue");
  }

  void push(std::string_view value) override { queue_ ? queue_->push(value) : Subject::push(value); }
  bool pop(std::string& value) override { return queue_ ? take(queue_->pop(), value) : Subject::pop(value); }
  void sync() override { store_.sync(); }
  void compact() override { store_.compact(); }

  void for_each(const Visit& visit) override {
    if (queue_) queue_->for_each([&](std::string_view value) { visit({}, value); });
  }

  // The catalog checks its own blocks on opening.
  BlockCensus census() override {
    namespace detail = montage::detail;
    BlockCensus census{heap().allocated_blocks(), {}};
    std::erase_if(census.allocated, [](const void* block) {
      return static_cast<const detail::PayloadHeader*>(block)->tag() == detail::Catalog::kTag;
    });
    for_each([&](std::string_view key, std::string_view value) {
      const std::size_t key_size = key.empty() ? detail::ByteQueue::kKeySize : key.size();
      census.owned.push_back(value.data() - key_size - detail::kKeyOffset);
    });
    return census;
  }

  bool sync_has_work() const override { return Its::sync_has_work(store_.runtime()); }
  std::optional<std::uint64_t> epochs() const override { return Its::epochs(store_.runtime()); }
  montage::machine::FlushCounts flush_counts() const override { return heap().flush_counts(); }
  std::size_t heap_used_bytes() const override { return heap().used_bytes(); }
  std::string heap_path() const override { return heap().image().file().path(); }
  std::chrono::nanoseconds scan_time() const override { return scan_time_; }

 protected:
  montage::Store& store() { return store_; }
  const Queue& queue() const { return queue_.value(); }  // NOLINT(bugprone-unchecked-optional-access): it throws

 private:
  const montage::detail::Heap& heap() const { return *Its::heap(store_.runtime()); }

  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  montage::Store store_;
  std::chrono::nanoseconds scan_time_{};
  std::optional<Queue> queue_;
};

// `kOpen` is the member of Store that gives the map.
template <auto kOpen>
class StoreMap final : public StoreSubject {
  using Map = std::invoke_result_t<decltype(kOpen), montage::Store, std::string_view>;

 public:
  static constexpr bool kHasTransactions = true;
  static constexpr bool kHasSideQueue = true;

  explicit StoreMap(const Setup& setup) : StoreSubject(setup, setup.side_queue), map_((store().*kOpen)("map")) {}

  bool get(std::string_view key, std::string& value) override { return map_.read(key, CopyTo{value}); }
  bool insert(std::string_view key, std::string_view value) override { return map_.insert(key, value); }
  bool remove(std::string_view key, std::string& value) override { return take(map_.remove(key), value); }

  bool put(std::string_view key, std::string_view value) override {
#ifdef MONTAGE_SIMULATED
    if (!simulator::has_own_core() && value.size() % 3 == 0) {  // so that the crash checker meets `update` too
      bool was_absent = false;
      map_.update(key, [&](const std::optional<std::string>& old) { return was_absent = !old, std::string(value); });
      return was_absent;
    }
#endif
    return map_.put(key, value);
  }

  std::size_t scan(std::string_view from, std::size_t limit, const Visit& visit) override {
    if constexpr (requires { map_.scan(from, limit, visit); }) {
      return map_.scan(from, limit, visit);
    } else {
      return Subject::scan(from, limit, visit);
    }
  }

  void transact(const Intent& /*intent*/, const TransactionBody& body) override {
    store().transact([&](montage::Transaction& transaction) {
      Calls calls(*this, transaction);
      body(calls);
    });
  }

  void for_each(const Visit& visit) override {
    map_.for_each(visit);
    StoreSubject::for_each(visit);
  }

 private:
  class Calls final : public MapTransaction {
   public:
    Calls(const StoreMap& subject, montage::Transaction& transaction) : its_(subject), in_(transaction) {}

    bool get(std::string_view key, std::string& value) override { return take(in_.get(its_.map_, key), value); }
    bool remove(std::string_view key, std::string& value) override { return take(in_.remove(its_.map_, key), value); }
    bool insert(std::string_view key, std::string_view value) override { return in_.insert(its_.map_, key, value); }
    bool put(std::string_view key, std::string_view value) override { return in_.put(its_.map_, key, value); }
    void push(std::string_view value) override { in_.push(its_.queue(), value); }
    bool pop(std::string& value) override { return take(in_.pop(its_.queue()), value); }

   private:
    const StoreMap& its_;
    montage::Transaction& in_;
  };

  Map map_;
};

constexpr System<> kStore{
    .name = "store",
    .traits = {.guarantee = Guarantee::kBuffered,
               .runs_on_disk = true,
               .has_buffers = true,
               .index_in_dram = true,
               .has_compact = true,
               .survives_failures = true},
    .look = {.label = "Store (ours)",
             .colour = "#AA3311",
             .marker = "7 1 0",
             .rank = 46,
             .note = "the library's public API over our nbMontage, with its checksums and its own hash function"}};

const Registration kRegistration{
    pair_of<StoreMap<&montage::Store::map<std::string, std::string>>>(structures::BucketHash::kAbout, kStore),
    pair_of<StoreMap<&montage::Store::ordered_map<std::string, std::string>>>(structures::Btree::kAbout, kStore),
    pair_of<StoreSubject>(structures::Queue::kAbout, kStore)};

}  // namespace
}  // namespace harness
