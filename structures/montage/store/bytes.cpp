#include <montage/store/bytes.hpp>

#include <montage/policies/buffered.hpp>
#include <montage/store/encoding.hpp>
#include <montage/structures/queue.hpp>
#include <montage/structures/split_hash_table.hpp>
#include <montage/with_room.hpp>

namespace montage::detail {
namespace {

static_assert(kKeyOffset == sizeof(PayloadHeader) + sizeof(Record) && ByteQueue::kKeySize == sizeof(Serial));

template <class Interface, class Structure>
class Adapter : public Interface {
 public:
  Adapter(NbMontage& runtime, Tag tag) : structure_(NbMontagePolicy(runtime, tag)) {}

  void for_each(const VisitBytes& visit) override {
    structure_.for_each([&](const Record& record) { visit(record.key(), record.value()); });
  }

  std::size_t size() override { return structure_.size(); }

 protected:
  Structure structure_;
};

class HashMap final : public Adapter<ByteMap, SplitHashTable<NbMontagePolicy>> {
 public:
  using Adapter::Adapter;

  bool get(std::string_view key, const VisitBytes& visit) override {
    return structure_.get(key, [&](std::string_view value) { visit(key, value); });
  }

  bool remove(std::string_view key, const VisitBytes& visit) override {
    return structure_.remove(key, [&](std::string_view value) { visit(key, value); });
  }

  bool insert(std::string_view key, std::string_view value) override {
    return with_room([&] { return structure_.insert(key, value); });
  }

  bool put(std::string_view key, std::string_view value) override {
    return with_room([&] { return structure_.put(key, value); });
  }
};

class ListQueue final : public Adapter<ByteQueue, LinkedQueue<NbMontagePolicy>> {
 public:
  using Adapter::Adapter;

  void push(std::string_view value) override {
    with_room([&] { structure_.push(value); });
  }

  bool pop(const VisitBytes& visit) override {
    return structure_.pop([&](std::string_view value) { visit({}, value); });
  }
};

}  // namespace

std::unique_ptr<ByteStructure> ByteMap::open(NbMontage& runtime, Tag tag) {
  return std::make_unique<HashMap>(runtime, tag);
}

std::unique_ptr<ByteStructure> ByteQueue::open(NbMontage& runtime, Tag tag) {
  return std::make_unique<ListQueue>(runtime, tag);
}

void throw_wrong_length() { montage::Survivors::throw_damaged("an item's length disagrees with its type"); }

}  // namespace montage::detail
