// A chained hash table that lives in the heap and does its own flushes. Each update is durable when it returns.
#include <array>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "subjects/key_hash.hpp"
#include "subjects/pool_subject.hpp"
#include "subjects/structures/hash.hpp"

namespace {

using Link = montage::machine::Atomic<std::uint64_t>;  // a node's offset in the heap, or 0

struct Node {  // and after it the key and the value
  char* text() { return reinterpret_cast<char*>(this + 1); }
  std::string_view key() { return {text(), key_size}; }
  std::string_view value() { return {text() + key_size, value_size}; }
  std::size_t bytes() const { return sizeof(Node) + key_size + value_size; }

  Link next;
  std::size_t key_size;
  std::size_t value_size;
};

struct Table {  // and after it the buckets
  Link* buckets() { return reinterpret_cast<Link*>(this + 1); }

  std::size_t size;
};

class Chained final : public harness::PoolSubject {
 public:
  explicit Chained(const harness::Setup& setup) : PoolSubject(setup, "chained"), table_(static_cast<Table*>(root())) {
    table_ == nullptr ? create(setup.buckets) : recover();
  }

  bool get(std::string_view key, std::string& value) override {
    const std::size_t bucket = bucket_of(key);
    const std::lock_guard lock(lock_of(bucket));
    Node* node = node_at(find(bucket, key));
    if (node != nullptr) value = node->value();
    return node != nullptr;
  }

  bool insert(std::string_view key, std::string_view value) override { return write(key, value, false); }
  bool put(std::string_view key, std::string_view value) override { return write(key, value, true); }

  bool remove(std::string_view key, std::string& value) override {
    const std::size_t bucket = bucket_of(key);
    const std::lock_guard lock(lock_of(bucket));
    Link& link = find(bucket, key);
    Node* node = node_at(link);
    if (node == nullptr) return false;
    value = node->value();
    const Access access(*this);
    publish(access, link, node_at(node->next));
    access.free(node, node->bytes());
    return true;
  }

  void for_each(const harness::Visit& visit) override {
    for_each_link([&](Link& link) {
      if (Node* node = node_at(link)) visit(node->key(), node->value());
    });
  }

  void for_each_block(const VisitBlock& visit) const override {
    for_each_link([&](Link& link) {
      if (Node* node = node_at(link)) visit(node);
    });
  }

 private:
  void create(std::size_t buckets) {
    const Access access(*this);
    const std::size_t bytes = sizeof(Table) + buckets * sizeof(Link);
    table_ = new (access.allocate(bytes)) Table{buckets};
    std::uninitialized_value_construct_n(table_->buckets(), buckets);
    access.write_back("chained.table", table_, bytes);
    access.fence("chained.table");
    access.set_root(table_);
  }

  // A killed process may have left a link that shows, and that a power failure would still take back.
  void recover() {
    const Access access(*this);
    for_each_link([&](Link& link) { access.write_back("chained.recover", &link, sizeof link); });
    access.fence("chained.recover");
    finish_recovery();
  }

  bool write(std::string_view key, std::string_view value, bool replaces) {
    const std::size_t bucket = bucket_of(key);
    const std::lock_guard lock(lock_of(bucket));
    Link& link = find(bucket, key);
    Node* old = node_at(link);
    if (old != nullptr && !replaces) return false;
    const Access access(*this);
    void* block = access.allocate(sizeof(Node) + key.size() + value.size());
    auto* node = new (block) Node{old == nullptr ? 0 : old->next.load(), key.size(), value.size()};
    Access::copy(node->text(), key);
    Access::copy(node->text() + key.size(), value);
    access.write_back("chained.node", node, node->bytes());
    access.fence("chained.node");  // before the link, which may persist as soon as it is stored
    publish(access, link, node);
    if (old != nullptr) access.free(old, old->bytes());
    return old == nullptr;
  }

  void publish(const Access& access, Link& link, const Node* node) const {
    link.store(offset_of(node), std::memory_order_relaxed);  // the lock orders it for other threads
    access.write_back("chained.link", &link, sizeof link);
    access.fence("chained.link");  // before the lock lets anyone see it
  }

  // The link to the key's node, or else the null link at the end of the chain.
  Link& find(std::size_t bucket, std::string_view key) const {
    Link* link = &table_->buckets()[bucket];
    for (Node* node = nullptr; (node = node_at(*link)) != nullptr && node->key() != key;) link = &node->next;
    return *link;
  }

  void for_each_link(auto visit) const {
    for (std::size_t bucket = 0; bucket < table_->size; ++bucket) {
      for (Link* link = &table_->buckets()[bucket];; link = &node_at(*link)->next) {
        visit(*link);
        if (node_at(*link) == nullptr) break;
      }
    }
  }

  Node* node_at(const Link& link) const { return at<Node>(link.load(std::memory_order_relaxed)); }
  std::size_t bucket_of(std::string_view key) const { return harness::KeyHash()(key) % table_->size; }
  montage::machine::Mutex& lock_of(std::size_t bucket) { return locks_[bucket % locks_.size()]; }

  Table* table_;
  std::array<montage::machine::Mutex, 1024> locks_;  // in DRAM
};

constexpr harness::System<> kChained{.name = "chained",
                                     .traits = {.guarantee = harness::Guarantee::kStrict, .nonblocking = false},
                                     .look = {.label = "Chained"}};

const harness::Registration kRegistration{harness::pair_of<Chained>(harness::structures::Hash::kAbout, kChained)};

}  // namespace
