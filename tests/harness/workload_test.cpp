#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <numeric>
#include <set>

#include "bench/workload/items.hpp"
#include "bench/workload/key_chooser.hpp"
#include "bench/workload/sync_schedule.hpp"
#include "bench/workload/ycsb.hpp"

namespace harness {
namespace {

constexpr int kDraws = 200'000;

TEST(Mix, FollowsItsWeights) {
  const Mix mix = Mix::parse(" GET = 2,put=0,Remove=1.5,pop=0.5");
  EXPECT_EQ(mix.text(), "get=2,put=0,remove=1.5,pop=0.5");
  std::map<Operation, double> shares;
  for (std::uint32_t step = 0; step < 256; ++step) shares[mix.choose(step << 24)] += 1.0 / 256;
  EXPECT_EQ(shares, (std::map<Operation, double>{
                        {Operation::kGet, 0.5}, {Operation::kRemove, 0.375}, {Operation::kPop, 0.125}}));
}

TEST(Mix, NeverChoosesAWeightOfZero) {
  const Mix thirds = Mix::parse("insert=1,remove=1,put=1");
  EXPECT_EQ(thirds.choose(0), Operation::kInsert);
  EXPECT_EQ(thirds.choose(~0U), Operation::kPut);
}

TEST(Mix, RefusesNonsense) {
  for (const char* text : {"", "get", "get=0,put=0", "get=1,get=2", "get=-1", "get=nan", "fetch=1", "get=1,"}) {
    EXPECT_THROW(Mix::parse(text), std::invalid_argument) << text;
  }
}

TEST(Shuffle, IsAPermutation) {
  for (const std::uint64_t count : {1U, 2U, 3U, 16U, 17U, 1000U}) {
    const Shuffle shuffle(count, count);
    std::set<std::uint64_t> seen;
    for (std::uint64_t index = 0; index < count; ++index) seen.insert(shuffle(index));
    EXPECT_EQ(seen.size(), count);
    EXPECT_EQ(*seen.rbegin(), count - 1);
  }
}

TEST(Keys, SortAsTheirNumbersDo) {
  for (const std::size_t size : {2U, 7U, 8U, 32U}) {
    KeyMaker keys(size);
    std::string previous;
    for (const std::uint64_t number : {0U, 1U, 127U, 128U, 255U, 256U, 65535U}) {
      const std::string key(keys.make(number));
      EXPECT_EQ(key.size(), size);
      EXPECT_EQ(KeyMaker::number_in(key), number);
      EXPECT_LT(std::exchange(previous, key), key);
    }
  }
  EXPECT_TRUE(KeyMaker::fits(256, 1));
  EXPECT_FALSE(KeyMaker::fits(257, 1));
}

TEST(Keys, RandomOnesSortAlikeAndVaryInEveryByte) {
  for (const std::size_t size : {8U, 16U, 21U, 256U}) {
    KeyMaker keys(size, KeyShape::kRandom);
    std::map<std::string, std::uint64_t> made;
    for (std::uint64_t record = 0; record < 300; ++record)
      made[std::string(keys.make(ycsb_hash(record)))] = ycsb_hash(record);
    std::vector<std::set<char>> bytes(size);
    std::uint64_t previous = 0;
    for (const auto& [key, number] : made) {
      EXPECT_EQ(KeyMaker::number_in(key), number);
      EXPECT_LT(std::exchange(previous, number), number);
      for (std::size_t index = 0; index < size; ++index) bytes[index].insert(key.at(index));
    }
    for (const std::set<char>& seen : bytes) EXPECT_GT(seen.size(), 50) << size;
  }
}

TEST(Zipfian, ZetaMatchesTheSum) {
  double sum = 0;
  for (std::uint64_t items = 1; items <= 1000; ++items) {
    sum += std::pow(static_cast<double>(items), -Zipfian::kSkew);
    ASSERT_NEAR(Zipfian::zeta(items), sum, 1e-7);
  }
  EXPECT_NEAR(Zipfian::zeta(10'000'000'000), 26.46902820178302, 1e-7);  // the constant in YCSB
}

TEST(KeyChooser, HashesAsYcsbDoes) { EXPECT_EQ(ycsb_hash(0), 6284781860667377211U); }

std::vector<double> shares_of(Distribution distribution, std::uint64_t keys, std::uint64_t appended = 0,
                              Workload workload = {}) {
  workload.distribution = distribution;
  workload.keys = keys;
  RecordCounter records(keys, 4);
  KeyChooser chooser(workload, records);
  for (std::uint64_t count = 0; count < appended; ++count) records.end_insert(records.begin_insert());
  Random random(1, 0);
  std::vector<double> shares(keys + appended);
  for (int draw = 0; draw < kDraws; ++draw) shares.at(chooser.next(random)) += 1.0 / kDraws;
  return shares;
}

TEST(KeyChooser, UniformIsEven) {
  for (const double share : shares_of(Distribution::kUniform, 10)) EXPECT_NEAR(share, 0.1, 0.005);
}

TEST(KeyChooser, HottestZipfianKeyHasTheSameShareOfAnyRange) {
  for (const std::uint64_t keys : {1000U, 100'000U}) {
    EXPECT_NEAR(shares_of(Distribution::kZipfian, keys)[ycsb_hash(0) % keys], 0.038, 0.003);
  }
}

TEST(KeyChooser, LatestFollowsTheInserts) {
  const std::vector<double> shares = shares_of(Distribution::kLatest, 10, 990);
  EXPECT_NEAR(shares[999], 1 / Zipfian::zeta(1000), 0.005);
  EXPECT_NEAR(shares[998], shares[999] / 2, 0.005);
  EXPECT_GT(shares[0], 0);
  EXPECT_NEAR(shares_of(Distribution::kLatest, 1)[0], 1, 1e-6);
}

// Pearson's test, with a bound of 5 standard deviations. The weights need not sum to 1.
testing::AssertionResult follow(const std::vector<double>& shares, const std::function<double(double place)>& weight) {
  double total = 0;
  for (std::size_t place = 0; place < shares.size(); ++place) total += weight(static_cast<double>(place));
  double excess = 0;
  for (std::size_t place = 0; place < shares.size(); ++place) {
    const double expected = weight(static_cast<double>(place)) / total;
    excess += kDraws * std::pow(shares[place] - expected, 2) / expected - 1;
  }
  if (excess < 5 * std::sqrt(2.0 * static_cast<double>(shares.size()))) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "chi squared is " << excess << " above its mean";
}

TEST(KeyChooser, AnySkewFollowsZipfsLaw) {
  for (const double skew : {0.0, 0.5, 0.99, 1.0, 1.000001, 1.5, 2.0}) {
    const auto zipf = [&](double rank) { return std::pow(rank + 1, -skew); };
    const std::vector<double> shares = shares_of(Distribution::kZipfian, 100, 0, {.skew = skew});
    std::vector<double> by_rank;
    for (std::size_t rank = 0; rank < 100; ++rank) by_rank.push_back(shares[rank * 61 % 100]);  // 61 is 100 / 1.618
    EXPECT_TRUE(follow(by_rank, zipf)) << skew;
    EXPECT_FALSE(follow(by_rank, [&](double rank) { return zipf(rank) * std::pow(rank + 1, 0.05); })) << skew;
    std::vector<double> recent = shares_of(Distribution::kLatest, 10, 90, {.skew = skew});
    std::ranges::reverse(recent);
    EXPECT_TRUE(follow(recent, zipf)) << skew;
  }
  EXPECT_NEAR(shares_of(Distribution::kZipfian, 1, 0, {.skew = kLargestSkew})[0], 1, 1e-6);
}

TEST(KeyChooser, AnotherConstantOfYcsbsIsScrambledToo) {
  constexpr double kZetaOfOneAndAHalf = 2.612375;
  EXPECT_NEAR(shares_of(Distribution::kZipfian, 1000, 0, {.ycsb_skew = 1.5})[ycsb_hash(0) % 1000],
              1 / kZetaOfOneAndAHalf, 0.005);
}

TEST(KeyChooser, SelfSimilarRepeatsItsRuleWithinTheHotKeys) {
  const std::vector<double> shares = shares_of(Distribution::kSelfSimilar, 100, 0, {.skew = 0.2});
  EXPECT_NEAR(std::accumulate(shares.begin(), shares.begin() + 20, 0.0), 0.8, 0.005);
  EXPECT_NEAR(std::accumulate(shares.begin(), shares.begin() + 4, 0.0), 0.8 * 0.8, 0.005);
  const auto below = [](double place) { return std::pow(place / 100, std::log(0.8) / std::log(0.2)); };
  EXPECT_TRUE(follow(shares, [&](double place) { return below(place + 1) - below(place); }));
  EXPECT_TRUE(follow(shares_of(Distribution::kSelfSimilar, 100, 0, {.skew = 0.5}), [](double) { return 1; }));
}

TEST(KeyChooser, HotSpotIsEvenWithinAndWithout) {
  EXPECT_TRUE(follow(shares_of(Distribution::kHotSpot, 100, 0, {.skew = 0.1, .hot_operations = 0.7}),
                     [](double place) { return place < 10 ? 0.7 / 10 : 0.3 / 90; }));
  EXPECT_TRUE(follow(shares_of(Distribution::kHotSpot, 100, 0, {.skew = 1}), [](double) { return 1; }));
}

TEST(Values, SizesAreUniformAndBytesDoNotDependOnEarlierValues) {
  const Workload workload{.value_size = 200, .value_size_min = 3};
  ValueMaker values(workload, 1);
  std::vector<double> shares(198);
  for (int draw = 0; draw < kDraws; ++draw) shares.at(values.size_of(draw % 7, draw) - 3) += 1.0 / kDraws;
  EXPECT_TRUE(follow(shares, [](double) { return 1; }));
  for (int draw = 0; draw < 5000; ++draw) ASSERT_EQ(values.make(5, draw), ValueMaker(workload, 1).make(5, draw));
}

TEST(RecordCounter, WaitsForTheSlowestInsert) {
  RecordCounter records(5, 4);
  const std::uint64_t slow = records.begin_insert();
  records.end_insert(records.begin_insert());
  EXPECT_EQ(records.complete(), 5U);
  records.end_insert(slow);
  EXPECT_EQ(records.complete(), 7U);
}

// The operations from each sync to the next.
std::vector<int> sync_gaps(SyncPattern pattern, std::uint64_t every, std::uint64_t seed = 1) {
  Workload workload;
  workload.sync_pattern = pattern;
  workload.sync_every = every;
  SyncSchedule schedule(workload, Random(seed, 0));
  std::vector<int> gaps;
  for (int operation = 1, last = 0; operation <= kDraws; ++operation) {
    if (schedule.due()) gaps.push_back(operation - std::exchange(last, operation));
  }
  return gaps;
}

TEST(SyncSchedule, FixedIsExact) {
  EXPECT_EQ(sync_gaps(SyncPattern::kFixed, 10), std::vector<int>(kDraws / 10, 10));
  EXPECT_TRUE(sync_gaps(SyncPattern::kFixed, 0).empty());
}

TEST(SyncSchedule, RandomIsGeometricWithThatMean) {
  const std::vector<int> gaps = sync_gaps(SyncPattern::kRandom, 10);
  const auto count = static_cast<double>(gaps.size());
  EXPECT_NEAR(kDraws / count, 10, 0.2);
  EXPECT_NEAR(static_cast<double>(std::ranges::count(gaps, 1)) / count, 0.1, 0.01);
  EXPECT_NEAR(static_cast<double>(std::ranges::count(gaps, 11)) / count, 0.1 * std::pow(0.9, 10), 0.005);
  EXPECT_EQ(gaps, sync_gaps(SyncPattern::kRandom, 10));
  EXPECT_NE(gaps, sync_gaps(SyncPattern::kRandom, 10, 2));
  EXPECT_EQ(sync_gaps(SyncPattern::kRandom, 1), std::vector<int>(kDraws, 1));
  EXPECT_TRUE(sync_gaps(SyncPattern::kRandom, 0).empty());
}

std::string listed(std::string_view bytes) {
  std::string list;
  for (const auto& [name, value, line] : parse_properties(bytes)) {
    list.append(std::to_string(line)).append("[").append(name).append("|").append(value).append("]");
  }
  return list;
}

TEST(Properties, FollowJavasSyntax) {
  EXPECT_EQ(listed("# a\\\n ! b\n\na=1\n b : 2 \nc 3\nd\ne=4\\\n   5\nf\\=\\u0041=\\\\\ng=6\\"),
            "4[a|1]5[b|2]6[c|3]7[d|]8[e|45]10[f=A|\\]11[g|6]");
}

TEST(Properties, ReadTheSameHoweverTheyWereSaved) {
  const auto widened = [](std::string_view text, std::size_t width, bool big_endian) {
    std::string bytes(text.size() * width, '\0');
    for (std::size_t index = 0; index < text.size(); ++index)
      bytes[index * width + (big_endian ? width - 1 : 0)] = text[index];
    return bytes;
  };
  const std::string text = "a=1\r\nb=2\r\n";
  for (const std::string& bytes :
       {text, std::string("a=1\rb=2"), "\xef\xbb\xbf" + text, "\xff\xfe" + widened(text, 2, false),
        "\xfe\xff" + widened(text, 2, true), widened(text, 2, false), widened(text, 2, true), widened(text, 4, true),
        std::string("a=\xc2\xa0"
                    "1\xa0\nb=2\n# Dal\xed\n")}) {
    EXPECT_EQ(listed(bytes), "1[a|1]2[b|2]");
  }
}

Workload ycsb(std::string_view text) { return ycsb_workload("file", parse_properties(text)); }

std::string refusal_of(std::string_view text) {
  try {
    ycsb(text);
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "accepted";
}

TEST(Ycsb, HasYcsbsDefaults) {
  const Workload workload = ycsb("recordcount=10");
  EXPECT_EQ(workload.mix.text(), "get=0.95,put=0.05");
  EXPECT_EQ(workload.value_size, 1000U);
  EXPECT_EQ(workload.distribution, Distribution::kUniform);
  EXPECT_EQ(workload.longest_scan, 1000U);
  EXPECT_TRUE(workload.hashed_keys);
}

TEST(Ycsb, ReadsEveryProperty) {
  const Workload workload = ycsb(
      "RecordCount=1\nrecordcount=7\noperationcount=9\nreadproportion=.1\nupdateproportion=0.2\ninsertproportion=0.3\n"
      "scanproportion=0.15\nreadmodifywriteproportion=0.25\nrequestdistribution=Latest\nfieldcount=3\nfieldlength=5\n"
      "minscanlength=2\nmaxscanlength=4\ninsertorder=ordered\nthreadcount=6\nmaxexecutiontime=8\nredis.port=1\ntable="
      "t");
  EXPECT_EQ(workload.mix.text(), "get=0.1,put=0.2,insert=0.3,scan=0.15,rmw=0.25");
  EXPECT_EQ(workload.prefill, 7U);
  EXPECT_EQ(workload.operations, 9U);
  EXPECT_EQ(workload.distribution, Distribution::kLatest);
  EXPECT_EQ(workload.value_size, 15U);
  EXPECT_EQ(workload.shortest_scan, 2U);
  EXPECT_EQ(workload.longest_scan, 4U);
  EXPECT_FALSE(workload.hashed_keys);
  EXPECT_EQ(workload.threads, 6U);
  EXPECT_EQ(workload.duration, std::chrono::seconds(8));
}

TEST(Ycsb, TakesWhatChangesNothing) {
  for (const std::string entry :
       {"workload=core", "workload=CoreWorkload", "workload=com.yahoo.ycsb.workloads.CoreWorkload", "insertcount=10",
        "deleteproportion=0", "usebatching=false", "tagcount=4", "columnfamily=family", "dropdata=true",
        "zipfianconstant=0.99", "zeropadding=8", "scanlengthdistribution=zipfian"}) {
    const Workload workload = ycsb("recordcount=10\n" + entry);
    EXPECT_EQ(workload.mix.text(), "get=0.95,put=0.05") << entry;
    EXPECT_EQ(workload.key_size, 23U) << entry;
  }
  EXPECT_EQ(ycsb("zeropadding=28").key_size, 32U);
  EXPECT_EQ(ycsb("warmuptime=3").warm_up, std::chrono::seconds(3));
}

TEST(Ycsb, NameHasWhatNoColumnShows) {
  const auto name_of = [](std::string_view text) { return ycsb_name("some/where/w", ycsb(text)); };
  EXPECT_EQ(name_of("insertorder=hashed\nminscanlength=5"), "w");
  EXPECT_EQ(name_of("requestdistribution=zipfian\nzipfian_const=0.8"), "w (constant 0.8)");
  EXPECT_EQ(name_of("insertorder=ordered"), "w (ordered)");
  EXPECT_EQ(name_of("scanproportion=1\nminscanlength=5"), "w (scans from 5)");
}

TEST(Ycsb, RefusesByNameAndLine) {
  for (const std::string entry :
       {"requestdistribution=exponential", "fieldlengthdistribution=zipfian", "target=100", "readallfields=false",
        "workload=site.ycsb.workloads.TimeSeriesWorkload", "insertcount=5", "deleteproportion=0.1", "readproprtion=0",
        "zipfianconstant=11", "readproportion=0,5", "recordcount=1.000", "recordcount=-1"}) {
    const std::string refusal = refusal_of("fieldcount=2\n" + entry);
    EXPECT_TRUE(refusal.starts_with("file:2: ")) << refusal;
    EXPECT_NE(refusal.find(entry.substr(0, entry.find('='))), std::string::npos) << refusal;
  }
  EXPECT_TRUE(refusal_of("recordcuont=1").ends_with("did you mean recordcount?"));
  EXPECT_TRUE(refusal_of("scanproportion=1\nscanlengthdistribution=zipfian").ends_with("use uniform"));
  EXPECT_TRUE(refusal_of("anything=0").starts_with("file holds no workload"));
  EXPECT_TRUE(refusal_of("# nothing").starts_with("file holds no workload"));
}

}  // namespace
}  // namespace harness
