// How numbers are read, summarized and written.
#include <gtest/gtest.h>

#include <cmath>

#include "bench/trial/histogram.hpp"
#include "bench/trial/latency.hpp"
#include "cli/csv.hpp"
#include "cli/units.hpp"

namespace harness {
namespace {

using namespace std::chrono_literals;

TEST(Units, Counts) {
  for (const char* text : {"1500000", "1.5M", "1.5e6", "1500k", " 1500000.0 "})
    EXPECT_EQ(parse_count("n", text), 1'500'000U) << text;
  EXPECT_EQ(parse_count("n", "18446744073709551615"), ~std::uint64_t{0});
  for (const char* text : {"", "-1", "1.5", "1x", "0x10", "1,000", "nan", "inf", "18446744073709551616"}) {
    EXPECT_THROW(parse_count("n", text), std::invalid_argument) << text;
  }
  EXPECT_THROW(parse_count("n", "0", {1, 5}), std::invalid_argument);
  EXPECT_THROW(parse_count("n", "6", {1, 5}), std::invalid_argument);
}

TEST(Units, Sizes) {
  for (const char* text : {"1572864", "1.5M", "1536kb", "1.5 MiB"})
    EXPECT_EQ(parse_size("n", text), 1'572'864U) << text;
  EXPECT_THROW(parse_size("n", "0.5"), std::invalid_argument);
  EXPECT_EQ(readable_size(1'572'864), "1.5M");
}

TEST(Units, Durations) {
  for (const char* text : {"1500000ns", "1500us", "1500\u00b5s", "1.5ms", "0.0015 S"})
    EXPECT_EQ(parse_duration("t", text), 1500us) << text;
  EXPECT_EQ(parse_duration("t", "Off"), 0s);
  EXPECT_EQ(parse_duration("t", "0"), 0s);
  EXPECT_EQ(parse_duration("t", "0.5", 1s), 500ms);
  for (const char* text : {"10", "-1s", "1e9s", "soon", "0.1ns"})
    EXPECT_THROW(parse_duration("t", text), std::invalid_argument) << text;
}

TEST(Csv, QuotesAndLeavesEmpty) {
  const Row row =
      Row().add("a", "x,\"y\"").add("b", true).add("c", std::optional<double>()).add_if(false, "d", 0).add("e", 0);
  EXPECT_EQ(row.header(), "a,b,c,d,e");
  EXPECT_EQ(row.values(), "\"x,\"\"y\"\"\",true,,,0");
}

TEST(Csv, TextIsNeverAFormula) {
  for (const std::string text : {"=1+1", "+x", "-x", "@x", "'x", " =x", "\t=x"}) {
    EXPECT_EQ(Row().add("a", text).values(), "'" + text);
  }
  EXPECT_EQ(Row().add("a", "=f(1,2)").values(), "\"'=f(1,2)\"");
  EXPECT_EQ(Row().add("a", "get=1").add("b", -1).add("c", -0.5).add("d", "").values(), "get=1,-1,-0.5,");
}

TEST(Csv, DecimalsHaveNoExponent) {
  EXPECT_EQ(decimal(123456789.4), "123456789");
  EXPECT_EQ(decimal(10000), "10000");
  EXPECT_EQ(decimal(0.00001234), "0.00001234");
  EXPECT_EQ(decimal(NAN), "");
}

TEST(Histogram, IsEmptyWithoutSamples) {
  const Histogram histogram;
  EXPECT_FALSE(histogram.mean_us() || histogram.max_us() || histogram.percentile_us(50));
}

TEST(Histogram, PercentileNeedsTenSamplesBeyondIt) {
  for (const auto& [percent, needed] : {std::pair(50.0, 20), std::pair(99.0, 1000), std::pair(99.9, 10'000)}) {
    Histogram histogram;
    for (int sample = 1; sample < needed; ++sample) histogram.record(100ns, 64);
    EXPECT_EQ(histogram.percentile_us(percent), std::nullopt);
    histogram.record(100ns);
    EXPECT_EQ(histogram.percentile_us(percent), 0.1);
  }
}

TEST(Histogram, SamplesCountByTheirWeight) {
  Histogram histogram;
  for (int sample = 0; sample < 90; ++sample) histogram.record(100ns);
  for (int sample = 0; sample < 10; ++sample) histogram.record(10ns, 41);
  EXPECT_EQ(histogram.percentile_us(50), 0.01);
  EXPECT_DOUBLE_EQ(histogram.mean_us().value_or(0), 0.0262);
}

// The weight of each sample, once the worker knows that an operation takes this long.
std::uint32_t one_in(std::chrono::nanoseconds each, std::chrono::nanoseconds duration, std::uint64_t operations = 0) {
  Workload workload;
  workload.duration = duration;
  workload.operations = operations;
  Sampler sampler(workload);
  sampler.adjust(1000, 1000 * each);
  const std::uint32_t weight = sampler.weight(0);
  EXPECT_EQ(sampler.weight(~0U / weight), weight);
  EXPECT_EQ(sampler.weight(~0U / weight + 1), weight == 1 ? 1U : 0U);
  return weight;
}

TEST(Sampler, GivesAShortTrialEnoughForItsTail) {
  for (const std::chrono::nanoseconds each : {20ns, 100ns, 400ns, 3000ns, 15'000ns}) {
    EXPECT_GE(200ms / each / one_in(each, 200ms), 13'000) << each.count();
  }
  EXPECT_EQ(one_in(1us, {}, 400'000), 20U);
}

TEST(Sampler, StaysOutOfTheThroughput) {
  EXPECT_EQ(one_in(400ns, 30s), 64U);
  EXPECT_EQ(one_in(400ns, 1ms), 12U);
  EXPECT_EQ(one_in(400ns, {}, 1000), 12U);
}

TEST(Sampler, TimesEverySyncUnlessManyComeCloseTogether) {
  const auto weight = [](std::uint64_t syncs, std::chrono::nanoseconds each, std::chrono::milliseconds stall = {}) {
    Workload workload;
    workload.stall = stall;
    Sampler sampler(workload);
    sampler.adjust_for_syncs(syncs, syncs * each);
    return sampler.weight(0);
  };
  EXPECT_EQ(weight(1000, 400ns), 12U);
  EXPECT_EQ(weight(999, 400ns), 1U);
  EXPECT_EQ(weight(1'000'000, 3us), 1U);
  EXPECT_EQ(weight(1000, 400ns, 1ms), 1U);
}

TEST(Histogram, PercentilesAreWithinOnePercent) {
  for (const std::chrono::nanoseconds step : {1ns, 37ns, 1'000'003ns}) {
    Histogram odd;
    Histogram all;
    for (int sample = 1; sample <= 1000; ++sample) (sample % 2 == 0 ? all : odd).record(sample * step);
    all += odd;
    const double step_us = static_cast<double>(step.count()) / 1e3;
    EXPECT_DOUBLE_EQ(all.mean_us().value_or(0), 500.5 * step_us);
    EXPECT_DOUBLE_EQ(all.max_us().value_or(0), 1000 * step_us);
    for (const double percent : {1.0, 12.8, 50.0, 99.0}) {
      EXPECT_NEAR(all.percentile_us(percent).value_or(0) / (10 * percent * step_us), 1, 0.01) << percent;
    }
  }
}

}  // namespace
}  // namespace harness
