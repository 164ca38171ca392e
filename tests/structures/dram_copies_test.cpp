// The systems that keep a copy of each value in DRAM read the heap's only when they recover.
#include <gtest/gtest.h>

#include <fstream>
#include <iterator>
#include <memory>
#include <string>
#include <string_view>

#include <montage/error.hpp>

#include "subjects/registry.hpp"
#include "support/scratch.hpp"

namespace harness {
namespace {

class DramCopies : public testing::Test {
 protected:
  std::unique_ptr<Subject> open(std::string_view structure, std::string_view system) const {
    return find_pair(structure, system)
        .open({.path = scratch_.file(), .options = {.size = 1 << 20, .max_threads = 4}, .buckets = 1});
  }

  // Writes over the heap, from `back` bytes before the text.
  void overwrite(std::string_view text, std::string_view with, std::size_t back = 0) const {
    std::fstream file(scratch_.file(), std::ios::in | std::ios::out | std::ios::binary);
    const std::size_t place = std::string(std::istreambuf_iterator<char>(file), {}).find(text);
    ASSERT_NE(place, std::string::npos);
    file.seekp(static_cast<std::streamoff>(place - back)) << with;
  }

  std::string found_;

 private:
  support::Scratch scratch_;
};

TEST_F(DramCopies, Mirror) {
  auto map = open("hash", "mirror");
  map->insert("key", "as written");
  overwrite("as written", "scribbled!");
  EXPECT_TRUE(map->get("key", found_));
  EXPECT_EQ(found_, "as written");
  map.reset();
  EXPECT_THROW(open("hash", "nvtraverse"), montage::BadHeap);
  EXPECT_TRUE(open("hash", "mirror")->get("key", found_));
  EXPECT_EQ(found_, "scribbled!");
}

TEST_F(DramCopies, OptUnlinked) {
  auto queue = open("queue", "optunlinked");
  for (const char* value : {"first item", "later item"}) {
    queue->push(value);
    overwrite(value, "scribbled!");
  }
  EXPECT_TRUE(queue->pop(found_));
  EXPECT_EQ(found_, "first item");
  queue.reset();
  EXPECT_TRUE(open("queue", "optunlinked")->pop(found_));
  EXPECT_EQ(found_, "scribbled!");
}

TEST_F(DramCopies, OptUnlinkedCopiesNothingFromBeyondABlock) {
  open("queue", "optunlinked")->push("an item");
  overwrite("an item", "\x7f", 1);  // the top byte of its size
  EXPECT_THROW(open("queue", "optunlinked"), montage::BadHeap);
}

}  // namespace
}  // namespace harness
