#include <montage/store/bytes.hpp>

#include <montage/store/encoding.hpp>
#include <montage/store/item_policy.hpp>
#include <montage/store/shelf.hpp>
#include <montage/structures/btree.hpp>
#include <montage/structures/bucket_hash_table.hpp>
#include <montage/structures/queue.hpp>
#include <montage/with_room.hpp>

namespace montage::detail {
namespace {

static_assert(kKeyOffset == sizeof(PayloadHeader) + sizeof(Item) && ByteQueue::kKeySize == sizeof(Serial));

template <class Interface, class Structure>
class Adapter : public Interface {
 public:
  Adapter(Shelf& shelf, Tag tag) : shelf_(shelf), structure_(ItemPolicy(shelf, tag)) {}

  void for_each(const VisitBytes& visit) override { structure_.for_each(checked(visit)); }
  std::size_t size() override { return structure_.size(); }

 protected:
  auto checked(const VisitBytes& visit) {
    return [this, &visit](const Item& item) {
      shelf_.checker().check(item);
      visit(item.key(), item.value());
    };
  }

  // Runs an update that returns whether it took effect, and that writes so many bytes if it does.
  bool update(std::size_t bytes, auto attempt) {
    shelf_.backlog().wait();
    const bool done = with_room(attempt);
    if (done) shelf_.backlog().add(bytes);
    return done;
  }

  Shelf& shelf_;
  Structure structure_;
};

template <class Interface, class Structure>
class MapAdapter : public Adapter<Interface, Structure> {
 protected:
  using Base = Adapter<Interface, Structure>;
  using Base::checked;
  using Base::structure_;
  using Base::update;

 public:
  using Base::Base;

  bool get(std::string_view key, const VisitBytes& visit) override {
    return structure_.get(key, [&](std::string_view value) { checked(visit)(Item::with_value(value, key.size())); });
  }

  bool contains(std::string_view key) override { return structure_.get(key, Ignore()); }

  bool remove(std::string_view key, const VisitBytes& visit) override {
    return update(0, [&] { return structure_.remove(key, Ignore(), checked(visit)); });
  }

  bool insert(std::string_view key, std::string_view value) override {
    return update(kKeyOffset + key.size() + value.size(), [&] { return structure_.insert(key, value); });
  }

  bool put(std::string_view key, std::string_view value) override {
    bool was_absent = false;
    update(kKeyOffset + key.size() + value.size(), [&] {
      was_absent = structure_.put(key, value);
      return true;
    });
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
    update(kKeyOffset + kKeySize + value.size(), [&] {
      structure_.push(value);
      return true;
    });
  }

  bool pop(const VisitBytes& visit) override {
    return update(0, [&] { return structure_.pop(Ignore(), checked(visit)); });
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
