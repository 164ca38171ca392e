#include <gtest/gtest.h>

#include <algorithm>
#include <cstring>
#include <random>
#include <string>
#include <vector>

#include <montage/heap/crc32c.hpp>
#include <montage/store/item.hpp>

namespace montage::detail {
namespace {

TEST(Crc32c, GivesTheStandardCheckValue) {
  EXPECT_EQ(crc32c("123456789"), 0xe3069283);
  EXPECT_EQ(crc32c("6789", crc32c("12345")), 0xe3069283);
}

TEST(Crc32c, IsTheSameInHardwareAtEveryLength) {
  std::mt19937 random(1);
  std::string bytes(7000, '\0');
  std::ranges::generate(bytes, random);
  for (std::size_t length = 0; length < 6500; ++length) {
    const std::string_view some = std::string_view(bytes).substr(random() % 64, length);
    const auto before = static_cast<std::uint32_t>(random());
    ASSERT_EQ(crc32c(some, before), crc32c_in_software(some, before)) << length;
  }
}

class Sealed : public testing::TestWithParam<std::uint32_t> {
 protected:
  static constexpr std::uint32_t kValueSize = 40;

  Sealed() {
    std::ranges::generate(block_, std::mt19937_64(1));
    auto& header = *reinterpret_cast<PayloadHeader*>(block_.data());
    header.reset(sizeof(Item) + GetParam() + kValueSize, 0x8001);
    *reinterpret_cast<std::uint64_t*>(header.payload()) = std::uint64_t{kValueSize} << 32 | GetParam();
    EXPECT_TRUE(item().is_unsealed());
    item().seal(base(), crc32c(item().value()));
  }

  std::byte* base() { return reinterpret_cast<std::byte*>(block_.data()); }
  const Item& item() { return *reinterpret_cast<const Item*>(base() + sizeof(PayloadHeader)); }

  std::vector<std::uint64_t> block_ = std::vector<std::uint64_t>(600);
};

// The check of a key is only part of a CRC, so that it sees every single bit has to be shown.
TEST_P(Sealed, ShowsEveryFlippedBit) {
  ASSERT_TRUE(item().is_sound(base()) && item().has_sound_key(base()));
  ASSERT_EQ(item().key().size(), GetParam());
  for (std::size_t bit = 0; bit < 8 * item().bytes(); ++bit) {
    std::byte& byte = base()[sizeof(PayloadHeader) + bit / 8];
    byte ^= std::byte{1} << bit % 8;
    ASSERT_FALSE(item().is_sound(base()) || item().is_unsealed()) << bit;
    const bool of_the_key = bit < 32 || (bit >= 64 && bit / 8 < sizeof(Item) + GetParam());
    ASSERT_EQ(item().has_sound_key(base()), !of_the_key && GetParam() < 4096) << bit;
    byte ^= std::byte{1} << bit % 8;
  }
}

TEST_P(Sealed, IsNoItemAtAnotherPlace) {
  std::vector<std::uint64_t> moved(8);
  moved.insert(moved.end(), block_.begin(), block_.end());
  const auto* its_base = reinterpret_cast<const std::byte*>(moved.data());
  const auto& copy = *reinterpret_cast<const Item*>(its_base + 64 + sizeof(PayloadHeader));
  EXPECT_FALSE(copy.is_sound(its_base));
  EXPECT_TRUE(copy.is_sound(its_base + 64));
}

INSTANTIATE_TEST_SUITE_P(KeySize, Sealed, testing::Values(0, 1, 8, 100, 4095, 4096));

}  // namespace
}  // namespace montage::detail
