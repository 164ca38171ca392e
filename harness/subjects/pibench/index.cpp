#include "subjects/pibench/index.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>

#include "subjects/pibench/habits.hpp"
#include "subjects/pibench/hash_table.hpp"
#include "subjects/pibench/library.hpp"
#include "subjects/pibench/openmp.hpp"

namespace harness::pibench {
namespace {

// PiBench's own buffer for a value, which a plug-in with values of a fixed size may count on.
constexpr std::size_t kLeastValueRoom = 4096;

// A put starts again only if others add the key and remove it in the middle of each try.
constexpr int kMostTries = 100'000;

std::uint64_t word_of(const char* key, std::size_t size) {
  std::uint64_t word = 0;
  size == 8 ? std::memcpy(&word, key, 8) : std::memcpy(&word, key, 4);
  return word;
}

std::uint64_t reversed(std::uint64_t word, std::size_t size) { return __builtin_bswap64(word) >> (64 - 8 * size); }

const char* bytes_of(const std::uint64_t& word) { return reinterpret_cast<const char*>(&word); }

}  // namespace

// The harness's keys are big-endian numbers, and PiBench's are native integers. Both conversions keep the order.
std::uint64_t Index::to_word(std::string_view key) const {
  const std::uint64_t integer = reversed(word_of(key.data(), key.size()), key.size()) + usage_.key_base;
  return keys_ == Keys::kIntegers ? integer : reversed(integer, key.size());
}

std::uint64_t Index::from_word(const char* key) const {
  const std::size_t size = options_.key_size;
  const std::uint64_t word = word_of(key, size);
  return reversed((keys_ == Keys::kIntegers ? word : reversed(word, size)) - usage_.key_base, size);
}

template <class Call>
auto Index::guarded(const char* function, Call call) const {
  try {
    return call();
  } catch (const std::exception& error) {
    fail(std::string("threw an exception from ") + function + ": " + error.what());
  } catch (...) {
    fail(std::string("threw an exception of its own type from ") + function);
  }
}

template <class Call>
auto Index::with_key(const char* function, std::string_view key, Call call) const {
  const std::uint64_t word = keys_ == Keys::kBytes ? 0 : to_word(key);
  return guarded(function, [&] { return call(keys_ == Keys::kBytes ? key.data() : bytes_of(word)); });
}

Index::Index(const Setup& setup, Usage usage)
    : file_(setup.plugin),
      usage_(usage),
      options_{setup.key_size, setup.value_size, setup.path, setup.options.size, setup.workers} {
  const Factories factories = load(file_);
  expect_workers(setup.workers);
  const char* const factory = factories.of_tree != nullptr ? "create_tree" : "create_hashtable";
  tree_ = guarded(factory, [&] {
    return factories.of_tree != nullptr ? std::unique_ptr<tree_api>(factories.of_tree(options_))
                                        : open_hash_table(factories.of_hash_table, options_, setup.buckets);
  });
  if (!tree_) fail(std::string("made no index: ") + factory + " returned null");
  if (setup.key_size != 4 && setup.key_size != 8) return;
  // Only a scan shows the order, and a plug-in that cannot scan may end the process if it is asked to.
  keys_ = !setup.scans || !usage.checked || scans_as_integers() ? Keys::kIntegers : Keys::kBigEndianIntegers;
}

std::string Index::habits(bool scans) {
  return guarded("a call", [&] { return habits_of(*tree_, options_, scans); });
}

// As bytes, 256 comes before 1.
bool Index::scans_as_integers() {
  static constexpr std::uint64_t kKeys[] = {1, 256};
  const std::string value(std::max(options_.value_size, kLeastValueRoom), 'v');
  const std::size_t size = options_.key_size;
  for (const std::uint64_t& key : kKeys) {
    guarded("insert", [&] { return tree_->insert(bytes_of(key), size, value.data(), options_.value_size); });
  }
  char* records = nullptr;
  const int found = guarded("scan", [&] { return tree_->scan(bytes_of(kKeys[0]), size, 2, records); });
  for (const std::uint64_t& key : kKeys) {
    if (guarded("remove", [&] { return tree_->remove(bytes_of(key), size); })) continue;
    fail("did not remove a key that was inserted to learn the order of its scans");
  }
  return found != 1;
}

bool Index::get(std::string_view key, std::string& value) {
  if (value.capacity() < kLeastValueRoom) value.reserve(kLeastValueRoom);
  if (value.size() != options_.value_size) value.resize(options_.value_size);
  return with_key("find", key, [&](const char* its) { return tree_->find(its, key.size(), value.data()); });
}

bool Index::insert(std::string_view key, std::string_view value) {
  return with_key("insert", key,
                  [&](const char* its) { return tree_->insert(its, key.size(), value.data(), value.size()); });
}

bool Index::put(std::string_view key, std::string_view value) {
  const auto update = [&](const char* its) { return tree_->update(its, key.size(), value.data(), value.size()); };
  for (int tries = 0; tries < kMostTries; ++tries) {
    if (with_key("update", key, update)) return false;
    if (insert(key, value)) return true;
    if (!usage_.checked) return false;
  }
  fail("neither updates a key nor inserts it: update and insert both return false, which --check off lets pass");
}

bool Index::remove(std::string_view key, std::string& /*value*/) {
  return with_key("remove", key, [&](const char* its) { return tree_->remove(its, key.size()); });
}

std::size_t Index::scan(std::string_view from, std::size_t limit, const Visit& visit) {
  char* records = nullptr;
  const auto count = static_cast<std::size_t>(with_key(
      "scan", from, [&](const char* its) { return tree_->scan(its, from.size(), static_cast<int>(limit), records); }));
  if (count > limit || records == nullptr) return count;  // which the caller finds wrong, unless it is zero
  const std::size_t key_size = options_.key_size;
  for (std::size_t index = 0; index < count; ++index, records += key_size + options_.value_size) {
    const std::uint64_t converted = keys_ == Keys::kBytes ? 0 : from_word(records);
    visit({keys_ == Keys::kBytes ? records : bytes_of(converted), key_size}, {records + key_size, options_.value_size});
  }
  return count;
}

void Index::for_each(const Visit& /*visit*/) { throw std::logic_error("a plug-in cannot be walked; look its keys up"); }

void Index::fail(const std::string& what) const {
  throw std::runtime_error("the plug-in " + file_ + " " + what +
                           "; check that it takes this mix, --key-size, --value-size and --heap-size");
}

}  // namespace harness::pibench
