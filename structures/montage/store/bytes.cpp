#include <montage/store/bytes.hpp>

#include <montage/indexes/btree/btree.hpp>
#include <montage/indexes/bucket_hash/bucket_hash_table.hpp>
#include <montage/indexes/queue/queue.hpp>
#include <montage/store/callback_scope.hpp>
#include <montage/store/compaction/move_records.hpp>
#include <montage/store/item_policy.hpp>
#include <montage/store/seeded_hash.hpp>
#include <montage/store/store_core.hpp>
#include <montage/store/types/encoding.hpp>
#include <montage/transactions/map_access.hpp>
#include <montage/transactions/queue_access.hpp>

namespace montage::detail {
namespace {

static_assert(kKeyOffset == sizeof(PayloadHeader) + sizeof(Item) && ByteQueue::kKeySize == sizeof(Serial));

std::size_t bytes_of_item(std::size_t key_size, std::string_view value) { return kKeyOffset + key_size + value.size(); }

// Ends the lock-free tries of a call that keeps losing to others. It goes on as a transaction, whose standing rises
// with each loss.
struct Starving {};

template <class Interface, class Structure>
class Adapter : public Interface {
 public:
  Adapter(StoreCore& core, Tag tag) : core_(core), tag_(tag), structure_(ItemPolicy(core, tag)) {}

  void for_each(VisitBytes visit) override { structure_.for_each(checked(visit)); }
  std::size_t size() override { return structure_.size(); }
  void move_items(Mover& mover) override { move_records(structure_, mover); }

 protected:
  auto checked(VisitBytes visit) {
    return [this, visit](const Item& item) {
      core_.checker().check(item);
      visit(item.key(), item.value());
    };
  }

  // Runs update() outside any transaction. It returns whether it took effect, in which case it has written `bytes`.
  // That is read afterwards, so `update` may change it.
  bool alone(const std::size_t& bytes, auto update) {
    CallbackScope::allow_single_update(core_);
    Backlog& backlog = core_.backlog();
    backlog.wait();
    const bool done = core_.with_room(update);
    if (done) backlog.add(backlog.weight_of(bytes));
    return done;
  }

  CallbackScope& scope_of(const Transaction& transaction) { return CallbackScope::of(transaction, core_); }

  // Runs take(structure, before), which removes the last item that `before` has seen, or returns false.
  bool take_alone(VisitBytes visit, auto take) {
    constexpr std::size_t kMostWasted = std::size_t{1} << 20;
    std::size_t copied = 0;
    const auto before = [&](const Item& item) {
      if (copied >= kMostWasted) throw Starving();
      copied += item.bytes();
      checked(visit)(item);
    };
    bool taken = false;
    try {
      taken = alone(0, [&] { return take(structure_, before); });
    } catch (const Starving&) {
      CallbackScope::transact(core_, [&](Transaction& transaction) { taken = take_within(transaction, visit, take); });
    }
    return taken;
  }

  bool take_within(const Transaction& transaction, VisitBytes visit, auto take) {
    return scope_of(transaction).write(0, [&](auto& attempt) {
      return take(within(attempt, structure_), checked(visit));
    });
  }

  StoreCore& core_;
  Tag tag_;
  Structure structure_;
};

template <class Interface, class Structure>
class MapAdapter : public Adapter<Interface, Structure> {
 protected:
  using Base = Adapter<Interface, Structure>;
  using Base::alone;
  using Base::checked;
  using Base::core_;
  using Base::scope_of;
  using Base::structure_;
  using Base::tag_;
  using Base::take_alone;
  using Base::take_within;

 public:
  using Base::Base;

  bool get(std::string_view key, VisitBytes visit) override {
    return map_for(key).get(key, [&](std::string_view value) { checked(visit)(Item::with_value(value, key.size())); });
  }

  bool contains(std::string_view key) override { return map_for(key).get(key, Ignore()); }

  bool remove(std::string_view key, VisitBytes visit) override { return take_alone(visit, removal_of(key)); }

  bool insert(std::string_view key, std::string_view value) override {
    return alone(bytes_of_item(key.size(), value), [&] { return map_for(key).insert(key, value); });
  }

  bool put(std::string_view key, std::string_view value) override {
    bool was_absent = false;
    alone(bytes_of_item(key.size(), value), [&] {
      was_absent = map_for(key).put(key, value);
      return true;
    });
    return was_absent;
  }

  void update(std::string_view key, ChangeBytes change) override {
    try {
      update_alone(key, change);
    } catch (const Starving&) {
      CallbackScope::transact(core_, [&](Transaction& transaction) { update_within(transaction, key, change); });
    }
  }

  void get(const Transaction& transaction, std::string_view key, VisitBytes visit) override {
    within(scope_of(transaction).attempt(), map_for(key)).get(key, Ignore(), checked(visit));
  }

  void remove(const Transaction& transaction, std::string_view key, VisitBytes visit) override {
    take_within(transaction, visit, removal_of(key));
  }

  bool insert(const Transaction& transaction, std::string_view key, std::string_view value) override {
    return scope_of(transaction).write(bytes_of_item(key.size(), value), [&](auto& attempt) {
      return within(attempt, map_for(key)).insert(key, value);
    });
  }

  bool put(const Transaction& transaction, std::string_view key, std::string_view value) override {
    bool was_absent = false;
    scope_of(transaction).write(bytes_of_item(key.size(), value), [&](auto& attempt) {
      was_absent = within(attempt, map_for(key)).put(key, value);
      return true;
    });
    return was_absent;
  }

 private:
  // An item whose key is damaged must not just seem absent.
  Structure& map_for(std::string_view key) {
    core_.checker().check_lookup(tag_, key);
    return structure_;
  }

  auto removal_of(std::string_view key) {
    core_.checker().check_lookup(tag_, key);
    return [key](auto&& map, const auto& before) { return map.remove(key, Ignore(), before); };
  }

  std::optional<std::string_view> run(ChangeBytes change, std::optional<std::string_view> old) {
    const CallbackScope scope(core_);
    return change(old);
  }

  void update_alone(std::string_view key, ChangeBytes change) {
    constexpr unsigned kMostRuns = 12;
    std::size_t bytes = 0;
    bool changes = false;
    alone(bytes, [&] {
      unsigned runs = 0;
      map_for(key).modify(key, [&](const Item* item) {
        if (runs++ == kMostRuns) throw Starving();
        if (item != nullptr) core_.checker().check(*item);
        const auto value = run(change, item != nullptr ? std::optional(item->value()) : std::nullopt);
        bytes = value ? bytes_of_item(key.size(), *value) : 0;
        changes = value || item != nullptr;
        return value;
      });
      return changes;
    });
  }

  void update_within(const Transaction& transaction, std::string_view key, ChangeBytes change) {
    std::optional<std::string_view> old;
    get(transaction, key, [&](std::string_view, std::string_view value) { old = value; });
    if (const auto value = run(change, old)) {
      put(transaction, key, *value);
    } else {
      remove(transaction, key, [](std::string_view, std::string_view) {});
    }
  }
};

using HashMap = MapAdapter<ByteMap, BucketHashTable<ItemPolicy, SeededHash>>;

class TreeMap final : public MapAdapter<ByteOrderedMap, BTree<ItemPolicy>> {
 public:
  using MapAdapter::MapAdapter;

  std::size_t scan(std::string_view from, std::size_t limit, VisitBytes visit) override {
    core_.checker().check_scan(tag_);
    return structure_.scan(from, limit, checked(visit));
  }
};

class ListQueue final : public Adapter<ByteQueue, LinkedQueue<ItemPolicy>> {
  static auto popping() {
    return [](auto&& queue, const auto& before) { return queue.pop(Ignore(), before); };
  }

 public:
  using Adapter::Adapter;

  void push(std::string_view value) override {
    alone(bytes_of_item(kKeySize, value), [&] {
      structure_.push(value);
      return true;
    });
  }

  bool pop(VisitBytes visit) override { return take_alone(visit, popping()); }

  void push(const Transaction& transaction, std::string_view value) override {
    scope_of(transaction).write(bytes_of_item(kKeySize, value), [&](auto& attempt) {
      within(attempt, structure_).push(value);
      return true;
    });
  }

  void pop(const Transaction& transaction, VisitBytes visit) override { take_within(transaction, visit, popping()); }
};

}  // namespace

std::unique_ptr<ByteStructure> ByteMap::open(StoreCore& core, Tag tag) { return std::make_unique<HashMap>(core, tag); }

std::unique_ptr<ByteStructure> ByteOrderedMap::open(StoreCore& core, Tag tag) {
  return std::make_unique<TreeMap>(core, tag);
}

std::unique_ptr<ByteStructure> ByteQueue::open(StoreCore& core, Tag tag) {
  return std::make_unique<ListQueue>(core, tag);
}

void throw_wrong_length() { montage::Survivors::throw_damaged("an item's length disagrees with its type"); }

}  // namespace montage::detail
