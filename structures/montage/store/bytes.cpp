#include <montage/store/bytes.hpp>

#include <montage/store/body.hpp>
#include <montage/store/compaction.hpp>
#include <montage/store/encoding.hpp>
#include <montage/store/item_policy.hpp>
#include <montage/store/shelf.hpp>
#include <montage/structures/btree.hpp>
#include <montage/structures/bucket_hash_table.hpp>
#include <montage/structures/queue.hpp>

namespace montage::detail {
namespace {

static_assert(kKeyOffset == sizeof(PayloadHeader) + sizeof(Item) && ByteQueue::kKeySize == sizeof(Serial));

std::size_t bytes_of_item(std::size_t key_size, std::string_view value) { return kKeyOffset + key_size + value.size(); }

template <class Interface, class Structure>
class Adapter : public Interface {
 public:
  Adapter(Shelf& shelf, Tag tag) : shelf_(shelf), structure_(ItemPolicy(shelf, tag)) {}

  void for_each(const VisitBytes& visit) override { structure_.for_each(checked(visit)); }
  std::size_t size() override { return structure_.size(); }
  void move_items(Mover& mover) override { structure_.move_records(mover); }

 protected:
  auto checked(const VisitBytes& visit) {
    return [this, &visit](const Item& item) {
      shelf_.checker().check(item);
      visit(item.key(), item.value());
    };
  }

  // Runs an update that returns whether it took effect, and that writes so many bytes if it does. It may set those.
  bool alone(const std::size_t& bytes, auto update) {
    Body::allow_single_update(shelf_);
    Backlog& backlog = shelf_.backlog();
    backlog.wait();
    const bool done = with_room(shelf_.runtime(), update);
    if (done) backlog.add(backlog.weight_of(bytes));
    return done;
  }

  // The same for update(attempt), as part of a transaction.
  bool within(Body& body, std::size_t bytes, auto update) {
    const bool done = update(body.attempt_on(shelf_));
    if (done) body.note_write(bytes);
    return done;
  }

  Shelf& shelf_;
  Structure structure_;
};

template <class Interface, class Structure>
class MapAdapter : public Adapter<Interface, Structure> {
 protected:
  using Base = Adapter<Interface, Structure>;
  using Base::alone;
  using Base::checked;
  using Base::shelf_;
  using Base::structure_;
  using Base::within;

 public:
  using Base::Base;

  bool get(std::string_view key, const VisitBytes& visit) override {
    return structure_.get(key, [&](std::string_view value) { checked(visit)(Item::with_value(value, key.size())); });
  }

  bool contains(std::string_view key) override { return structure_.get(key, Ignore()); }

  bool remove(std::string_view key, const VisitBytes& visit) override {
    return alone(0, [&] { return structure_.remove(key, Ignore(), checked(visit)); });
  }

  bool insert(std::string_view key, std::string_view value) override {
    return alone(bytes_of_item(key.size(), value), [&] { return structure_.insert(key, value); });
  }

  bool put(std::string_view key, std::string_view value) override {
    bool was_absent = false;
    alone(bytes_of_item(key.size(), value), [&] {
      was_absent = structure_.put(key, value);
      return true;
    });
    return was_absent;
  }

  void update(std::string_view key, const ChangeBytes& change) override {
    std::size_t bytes = 0;
    bool changes = false;
    const auto decide = [&](const Item* item) {
      if (item != nullptr) shelf_.checker().check(*item);
      const Body body(shelf_);
      const auto value = change(item != nullptr ? std::optional(item->value()) : std::nullopt);
      bytes = value ? bytes_of_item(key.size(), *value) : 0;
      changes = value || item != nullptr;
      return value;
    };
    alone(bytes, [&] {
      structure_.modify(key, decide);
      return changes;
    });
  }

  void get(Body& body, std::string_view key, const VisitBytes& visit) override {
    structure_.get(body.attempt_on(shelf_), key, Ignore(), checked(visit));
  }

  void remove(Body& body, std::string_view key, const VisitBytes& visit) override {
    within(body, 0, [&](auto& attempt) { return structure_.remove(attempt, key, Ignore(), checked(visit)); });
  }

  bool insert(Body& body, std::string_view key, std::string_view value) override {
    return within(body, bytes_of_item(key.size(), value),
                  [&](auto& attempt) { return structure_.insert(attempt, key, value); });
  }

  bool put(Body& body, std::string_view key, std::string_view value) override {
    const bool was_absent = structure_.put(body.attempt_on(shelf_), key, value);
    body.note_write(bytes_of_item(key.size(), value));
    return was_absent;
  }
};

using HashMap = MapAdapter<ByteMap, BucketHashTable<ItemPolicy>>;

class TreeMap final : public MapAdapter<ByteOrderedMap, BTree<ItemPolicy>> {
 public:
  using MapAdapter::MapAdapter;

  std::size_t scan(std::string_view from, std::size_t limit, const VisitBytes& visit) override {
    return structure_.scan(from, limit, checked(visit));
  }
};

class ListQueue final : public Adapter<ByteQueue, LinkedQueue<ItemPolicy>> {
 public:
  using Adapter::Adapter;

  void push(std::string_view value) override {
    alone(bytes_of_item(kKeySize, value), [&] {
      structure_.push(value);
      return true;
    });
  }

  bool pop(const VisitBytes& visit) override {
    return alone(0, [&] { return structure_.pop(Ignore(), checked(visit)); });
  }

  void push(Body& body, std::string_view value) override {
    structure_.push(body.attempt_on(shelf_), value);
    body.note_write(bytes_of_item(kKeySize, value));
  }

  void pop(Body& body, const VisitBytes& visit) override {
    within(body, 0, [&](auto& attempt) { return structure_.pop(attempt, Ignore(), checked(visit)); });
  }
};

}  // namespace

std::unique_ptr<ByteStructure> ByteMap::open(Shelf& shelf, Tag tag) { return std::make_unique<HashMap>(shelf, tag); }

std::unique_ptr<ByteStructure> ByteOrderedMap::open(Shelf& shelf, Tag tag) {
  return std::make_unique<TreeMap>(shelf, tag);
}

std::unique_ptr<ByteStructure> ByteQueue::open(Shelf& shelf, Tag tag) {
  return std::make_unique<ListQueue>(shelf, tag);
}

void throw_wrong_length() { montage::Survivors::throw_damaged("an item's length disagrees with its type"); }

}  // namespace montage::detail
