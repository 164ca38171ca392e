// A rival that writes back a line which it has only read writes no block of the medium.
#include "structures/tables.hpp"

namespace harness {
namespace {

class MediaBlocks : public TableTest {
 protected:
  void open_with_an_item(std::string_view system) {
    setup_.options.count_media_blocks = true;
    setup_.options.temporary = true;
    setup_.path = scratch_.directory();
    setup_.buckets = 1024;
    open(system);
    table_->put(key(0), value_);
  }

  montage::machine::FlushCounts counts_of(auto action) {
    const montage::machine::FlushCounts before = table_->flush_counts();
    action();
    return table_->flush_counts() - before;
  }
};

TEST_F(MediaBlocks, OperationsThatChangeNothingWriteNone) {
  for (const char* structure : {"hash", "tree"}) {
    for (const char* system : {"nvtraverse", "izraelevitz"}) {
      SCOPED_TRACE(std::string(structure) + " on " + system);
      structure_ = structure;
      open_with_an_item(system);
      const auto counts = counts_of([&] {
        EXPECT_TRUE(table_->get(key(0), found_));
        EXPECT_FALSE(table_->insert(key(0), value_));
        EXPECT_FALSE(table_->remove(key(1), found_));
      });
      EXPECT_GT(counts.lines, 0);
      EXPECT_EQ(counts.media_blocks, 0);
      EXPECT_GT(counts_of([&] { table_->remove(key(0), found_); }).media_blocks, 0);
    }
  }
}

TEST_F(MediaBlocks, CLevelWritesBackFourBucketsAndWritesOne) {
  if (is_left_out("clevel")) GTEST_SKIP();
  open_with_an_item("clevel");
  const auto counts = counts_of([&] { EXPECT_TRUE(table_->remove(key(0), found_)); });
  EXPECT_EQ(counts.lines, 4);
  EXPECT_EQ(counts.media_blocks, 1);
}

}  // namespace
}  // namespace harness
