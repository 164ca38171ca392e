// Our maps on nbMontage, for PiBench. See README.md.
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <string>
#include <string_view>

#include <montage/classic/hash/hash_table.hpp>
#include <montage/classic/hash/split_hash_table.hpp>
#include <montage/classic/skip_list/skip_list.hpp>
#include <montage/classic/tree/tree.hpp>
#include <montage/indexes/btree/btree.hpp>
#include <montage/indexes/bucket_hash/bucket_hash_table.hpp>
#include <montage/policies/buffered.hpp>
#include <montage/with_room.hpp>

#include "pibench/all_places.hpp"
#include "pibench/tree_api.hpp"
#include "subjects/key_hash.hpp"

namespace {

using montage::Error;
using montage::detail::with_room;
using Policy = montage::NbMontagePolicy;

constexpr std::size_t kBuckets = 1'000'000;  // the paper's

void complain(const std::exception& error) { std::fprintf(stderr, "montage-pibench: %s\n", error.what()); }

// PiBench catches nothing, and would count a refusal as a fast operation.
auto or_exit(const auto& operation) {
  try {
    return operation();
  } catch (const std::exception& error) {
    complain(error);
    std::_Exit(EXIT_FAILURE);
  }
}

montage::Options options_for(const tree_options_t& pibench) {
  montage::Options options{.size = pibench.pool_size, .temporary = pibench.pool_path.empty(), .prefault = true};
  // PiBench's main thread, the runtime's and the skip list's come on top of the workers.
  const std::size_t threads = std::min<std::size_t>(pibench.num_threads, montage::Options::kThreadLimit) + 3;
  options.max_threads = std::max(options.max_threads, static_cast<unsigned>(threads));
  return options;
}

template <class Map>
class Index final : public tree_api {
 public:
  explicit Index(const tree_options_t& options, auto... arguments)
      : runtime_(options.pool_path.empty() ? "/dev/shm" : options.pool_path, options_for(options)),
        map_(Policy(runtime_), arguments...),
        value_size_(options.value_size) {}

  bool find(const char* key, std::size_t key_size, char* value_out) override {
    const auto copy = [&](std::string_view value) {
      if (value.size() > value_size_) throw Error("the pool holds larger values than this run's; use a new pool");
      value.copy(value_out, value.size());
    };
    return or_exit([&] { return map_.get({key, key_size}, copy); });
  }

  bool insert(const char* key, std::size_t key_size, const char* value, std::size_t value_size) override {
    return or_exit([&] { return with_room([&] { return map_.insert({key, key_size}, {value, value_size}); }); });
  }

  bool update(const char* key, std::size_t key_size, const char* value, std::size_t value_size) override {
    return or_exit([&] { return with_room([&] { return map_.update({key, key_size}, {value, value_size}); }); });
  }

  bool remove(const char* key, std::size_t key_size) override {
    return or_exit([&] { return map_.remove({key, key_size}, [](std::string_view /*value*/) {}); });
  }

  int scan(const char* key, std::size_t key_size, int limit, char*& records_out) override {
    return or_exit([&] {
      return scan_from({key, key_size}, static_cast<std::size_t>(std::max(limit, 0)), records_out);
    });
  }

 private:
  int scan_from(std::string_view from, std::size_t limit, char*& records_out) {
    thread_local std::string records;
    const auto append = [](const montage::Record& record) { records.append(record.key()).append(record.value()); };
    if constexpr (requires { map_.scan(from, limit, append); }) {
      records.clear();
      const std::size_t count = map_.scan(from, limit, append);
      records_out = records.data();
      return static_cast<int>(count);
    } else {
      throw Error("a hash table cannot scan; set MONTAGE_STRUCTURE to btree, skiplist or tree");
    }
  }

  montage::NbMontage runtime_;
  Map map_;
  std::size_t value_size_;
};

}  // namespace

tree_api* create_tree(const tree_options_t& options) {
  const char* const variable = std::getenv("MONTAGE_STRUCTURE");
  const std::string name = variable == nullptr || *variable == '\0' ? "skiplist" : variable;
  try {
    const harness::OnAllPlaces for_the_background_threads;
    if (name == "hash") return new Index<montage::HashTable<Policy, harness::KeyHash>>(options, kBuckets);
    if (name == "splithash") return new Index<montage::SplitHashTable<Policy, harness::KeyHash>>(options);
    if (name == "buckethash") return new Index<montage::BucketHashTable<Policy, harness::KeyHash>>(options);
    if (name == "tree") return new Index<montage::Tree<Policy>>(options);
    if (name == "btree") return new Index<montage::BTree<Policy>>(options);
    if (name == "skiplist") return new Index<montage::SkipList<Policy>>(options);
    throw Error("MONTAGE_STRUCTURE is '" + name + "'; choose hash, splithash, buckethash, tree, btree or skiplist");
  } catch (const std::exception& error) {
    complain(error);
    return nullptr;
  }
}
