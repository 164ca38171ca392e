// Heaps written by each released format version. Every later release must open them.
#include <gtest/gtest.h>

#include <map>
#include <tuple>
#include <vector>

#include <montage/montage.hpp>

#include "library/files.hpp"
#include "library/sample.hpp"
#include "support/scratch.hpp"

namespace sample {
namespace {

template <class Key, class Value>
void expect_map(montage::Store& store, const char* name, Key (*key_of)(unsigned), Value (*value_of)(unsigned)) {
  const auto map = store.map<Key, Value>(name);
  EXPECT_EQ(map.size(), kItems - kGone) << name;
  for (unsigned number = kGone; number < kItems; ++number) EXPECT_EQ(map.get(key_of(number)), value_of(number)) << name;
}

template <class Value>
void expect_queue(montage::Store& store, const char* name, Value (*value_of)(unsigned)) {
  unsigned number = kGone;
  store.queue<Value>(name).for_each([&](const auto& value) { EXPECT_EQ(value, value_of(number++)) << name; });
  EXPECT_EQ(number, kItems) << name;
}

void expect_items(const std::string& path, std::size_t size) {
  montage::Store store(path, {.size = size, .recovery_threads = 2});
  expect_map(store, "texts", key, text);
  expect_map(store, "points", key, point);
  expect_map(
      store, "numbers", +[](unsigned number) { return static_cast<std::uint16_t>(number); },
      +[](unsigned number) { return point(number).y; });
  expect_queue(store, "log", text);
  expect_queue(store, "path", point);
  const auto raw = store.runtime().recover<long>(montage::Tag{kRawTag});
  ASSERT_EQ(raw.size(), 1U);
  EXPECT_EQ(*raw[0], kRawPayload);
}

void expect_sample(const std::string& path) {
  SCOPED_TRACE(path);
  using Row = std::tuple<std::string, std::string, std::size_t>;
  const std::vector<Row> expected{{"", "", 1},
                                  {"texts", "map<string,string>", 6},
                                  {"points", "map<string,sample::Point{16,16}>", 6},
                                  {"numbers", "map<u16,f64>", 6},
                                  {"log", "queue<string>", 6},
                                  {"path", "queue<sample::Point{16,16}>", 6},
                                  {"empty", "map<char[3],bool>", 0}};
  const montage::HeapInfo info = montage::inspect(path);
  std::vector<Row> found;
  found.reserve(info.structures.size());
  for (const auto& structure : info.structures) found.emplace_back(structure.name, structure.type, structure.items);
  EXPECT_EQ(found, expected);
  EXPECT_EQ(info.closed, path.ends_with("closed"));
  expect_items(path, 0);
  expect_items(path, 3 * info.size);
  expect_items(path, 0);
}

TEST(Fixtures, OfEveryFormatVersionHoldEveryItem) {
  const support::Scratch scratch;
  for (unsigned version = 1; version <= montage::detail::kFormatVersion; ++version) {
    for (const char* name : kFixtures) {
      support::write_file(scratch.file(name), support::fixture("v" + std::to_string(version) + "/" + name));
      EXPECT_EQ(montage::inspect(scratch.file(name)).format_version, version);
      expect_sample(scratch.file(name));
      EXPECT_EQ(montage::inspect(scratch.file(name)).format_version, montage::detail::kFormatVersion);
    }
  }
}

TEST(Fixtures, WrittenTodayHoldEveryItem) {
  const support::Scratch scratch;
  write_fixtures(scratch.directory());
  for (const char* name : kFixtures) expect_sample(scratch.file(name));
}

}  // namespace
}  // namespace sample
