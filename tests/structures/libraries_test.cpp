#include <fstream>
#include <vector>

#include <montage/error.hpp>

#include "structures/tables.hpp"

namespace harness {
namespace {

class Lmdb : public TableTest {
 protected:
  void SetUp() override {
    if (is_left_out("lmdb")) GTEST_SKIP();
  }
};

TEST_F(Lmdb, AnUpdateIsVisibleAtOnceAndCommittedAtSync) {
  open("lmdb");
  table_->put("key", "synced");
  table_->sync();
  for (int read = 0; read < 2; ++read) EXPECT_TRUE(table_->get("key", found_));  // the second from a snapshot
  table_->put("key", "not synced");
  EXPECT_TRUE(table_->get("key", found_));
  EXPECT_EQ(found_, "not synced");
  crash("lmdb");
  EXPECT_EQ(items(), (Items{{"key", "synced"}}));
}

TEST_F(Lmdb, TakesKeysThatTheLibraryRefuses) {
  open("lmdb");
  Items expected;
  for (const std::size_t size : {0, 1, 510, 511, 512, 5000}) expected[std::string(size, 'k')] = std::to_string(size);
  expected[std::string(4999, 'k') + "l"] = "";
  for (const auto& [key, value] : expected) EXPECT_TRUE(table_->insert(key, value));
  EXPECT_EQ(items(), expected);
  for (const auto& [key, value] : expected) EXPECT_TRUE(table_->remove(key, found_) && found_ == value);
}

class Pmemobj : public TableTest {
 protected:
  void SetUp() override {
    if (is_left_out("pmemobj")) GTEST_SKIP();
    structure_ = "lockedhash";
    open("pmemobj");
    table_->insert(key(0), value_);  // the library prepares a block of its class
  }

  void insert_together(unsigned first, unsigned count) {
    std::vector<std::string> keys;
    for (unsigned number = first; number < first + count; ++number) keys.push_back(key(number));
    const std::vector<std::string_view> views(keys.begin(), keys.end());
    table_->transact({.keys = views}, [&](MapTransaction& map) {
      for (const std::string_view name : views) map.insert(name, value_);
    });
  }
};

TEST_F(Pmemobj, KeepsEveryUpdateWithoutASync) {
  insert_together(1, 2);
  table_->remove(key(0), found_);
  table_->put("one word", "12345678");
  table_->put("one word", "in place");
  crash("pmemobj");
  EXPECT_EQ(items(), (Items{{key(1), value_}, {key(2), value_}, {"one word", "in place"}}));
}

// The library's own counts may change with its version, so these are bounds.
TEST_F(Pmemobj, WritesEachValueOnceAndFencesNoMoreForALongerTransaction) {
  constexpr std::uint64_t kRecordLines = 17;
  EXPECT_EQ(cost_of(*table_, [&] { table_->get(key(0), found_); }), Cost(0, 0));
  for (const unsigned count : {1, 10}) {
    const auto [lines, fences] = cost_of(*table_, [&] { insert_together(count, count); });
    EXPECT_GT(lines, count * kRecordLines);
    EXPECT_LE(lines, count * kRecordLines + 8);
    EXPECT_GE(fences, 2);
    EXPECT_LE(fences, 5);
  }
  EXPECT_LE(cost_of(*table_, [&] { table_->remove(key(0), found_); }).first, 4);
}

TEST_F(Pmemobj, ANewRecordCostsNoFenceBeyondTheLibrarysOwn) {
  const std::uint64_t to_insert = cost_of(*table_, [&] { table_->insert(key(1), value_); }).second;
  EXPECT_EQ(to_insert, cost_of(*table_, [&] { table_->remove(key(1), found_); }).second);
}

// LMDB and libpmemobj each have their own format.
class LibraryFile : public TableTest, public testing::WithParamInterface<const char*> {
 protected:
  void SetUp() override {
    if (is_left_out(GetParam())) GTEST_SKIP();
    if (GetParam() == std::string_view("pmemobj")) structure_ = "lockedhash";
  }
};

TEST_P(LibraryFile, HasNoNameIfTemporary) {
  setup_.path = scratch_.directory();
  setup_.options.temporary = true;
  open(GetParam());
  EXPECT_TRUE(table_->insert("key", "value"));
  EXPECT_TRUE(std::filesystem::is_empty(scratch_.directory()));
  EXPECT_EQ(std::filesystem::file_size(table_->heap_path()), setup_.options.size);
}

TEST_P(LibraryFile, IsRefusedIfForeignOrInUse) {
  for (const std::string& text : {std::string(), std::string("short"), std::string(9 << 20, 'x')}) {
    std::ofstream(setup_.path) << text;
    EXPECT_THROW(open(GetParam()), montage::BadHeap);
    std::string after;
    std::getline(std::ifstream(setup_.path), after);
    EXPECT_TRUE(after == text);
  }
  std::filesystem::remove(setup_.path);
  open(GetParam());
  EXPECT_THROW(find_pair(structure_, GetParam()).open(setup_), montage::BadHeap);
}

INSTANTIATE_TEST_SUITE_P(, LibraryFile, testing::Values("lmdb", "clevel", "pmemobj"));

}  // namespace
}  // namespace harness
