// A map and an ordered map pass for one, so the checker's prefix of the history is a prefix across both.
#include <gtest/gtest.h>

#include <montage/montage.hpp>
#include <montage/store/catalog.hpp>

#include "crash/checker.hpp"

namespace harness::crash {
namespace {

class TwoMaps final : public Subject {
 public:
  explicit TwoMaps(const Setup& setup) : store_(setup.path, setup.options) {
    for (const char* name : kNames) map(name);
  }

  bool get(std::string_view key, std::string& value) override { return take(home_of(key).get(key), value); }
  bool remove(std::string_view key, std::string& value) override { return take(home_of(key).remove(key), value); }
  bool insert(std::string_view key, std::string_view value) override { return home_of(key).insert(key, value); }
  bool put(std::string_view key, std::string_view value) override { return home_of(key).put(key, value); }
  void sync() override { store_.sync(); }

  void for_each(const Visit& visit) override {
    for (const char* name : kNames) {
      map(name).for_each([&](std::string_view key, std::string_view value) {
        if (name == name_for(key)) visit(key, value);  // an item in the wrong map counts as lost
      });
    }
  }

  BlockCensus census() override {
    BlockCensus census{montage::detail::system_of(store_.runtime()).heap().allocated_blocks(), {}};
    std::erase_if(census.allocated, [](const void* block) {
      return static_cast<const montage::detail::PayloadHeader*>(block)->tag() == montage::detail::Catalog::kTag;
    });
    for_each([&](std::string_view key, auto) { census.owned.push_back(key.data() - montage::detail::kKeyOffset); });
    return census;
  }

 private:
  using Map = montage::detail::BasicMap<montage::detail::Encoding<std::string>, std::string>;
  static constexpr std::array kNames{"left", "right"};

  static const char* name_for(std::string_view key) { return kNames[std::hash<std::string_view>{}(key) % 2]; }

  static bool take(const std::optional<std::string>& found, std::string& value) {
    value = found.value_or("");
    return found.has_value();
  }

  Map map(std::string_view name) {
    if (name == kNames[0]) return store_.map<std::string, std::string>(name);
    return store_.ordered_map<std::string, std::string>(name);
  }

  Map home_of(std::string_view key) { return map(name_for(key)); }

  montage::Store store_;
};

const Pair kTwoMaps{"store",
                    "nbmontage",
                    {.guarantee = Guarantee::kBuffered, .runs_on_disk = true},
                    [](const Setup& setup) -> std::unique_ptr<Subject> { return std::make_unique<TwoMaps>(setup); }};

TEST(Store, KeepsOnePrefixAcrossItsStructures) { EXPECT_EQ(check(kTwoMaps, {.crashes = 2000}).violation, ""); }

TEST(Store, KeepsOnePrefixOnADisk) { EXPECT_EQ(check(kTwoMaps, {.crashes = 1000, .on_disk = true}).violation, ""); }

TEST(Store, FailsTheCheckWithoutAWriteBack) {
  EXPECT_NE(check(kTwoMaps, {.crashes = 2000, .drop = "advance.buffer"}).violation, "");
}

}  // namespace
}  // namespace harness::crash
