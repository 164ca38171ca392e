#include "bench/workload/ycsb.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <limits>
#include <map>
#include <stdexcept>

#include "cli/units.hpp"
#include "subjects/names.hpp"

namespace harness {
namespace {

// "user" and 19 digits, which is what YCSB makes of most record numbers.
constexpr std::size_t kKeyPrefix = 4;
constexpr std::size_t kKeyDigits = 19;

struct Proportion {
  std::string_view name;
  Operation operation;
  double fallback;
};

constexpr std::array<Proportion, 5> kProportions{{
    {"readproportion", Operation::kGet, 0.95},
    {"updateproportion", Operation::kPut, 0.05},
    {"insertproportion", Operation::kInsert, 0},
    {"scanproportion", Operation::kScan, 0},
    {"readmodifywriteproportion", Operation::kReadModifyWrite, 0},
}};

// Supported only at the value that YCSB has by default.
constexpr auto kFixed =
    std::to_array<std::pair<std::string_view, std::string_view>>({{"insertstart", "0"}, {"target", "0"}});

using Names = std::vector<std::string_view>;

// These have no effect here, or only along with a value that is refused. Nor has any name with a dot in it: those
// belong to a database binding, to YCSB's own measurements or to a distribution that is refused.
constexpr auto kWithoutEffect = std::to_array<std::string_view>(
    {// Of the core workload.
     "core_workload_insertion_retry_interval", "core_workload_insertion_retry_limit", "dataintegrity",
     "fieldlengthhistogram", "fieldnameprefix", "readallfieldsbyname", "writeallfields",
     // Of the client and its databases.
     "columnfamily", "db", "dbname", "dropdata", "exporter", "exportfile", "label", "latencytrackederrors",
     "max_consecutive_errors", "measurementtype", "outputstyle", "reportlatencyforeacherror", "silence", "status",
     "table", "verbose",
     // Of the time series workload.
     "delayedintervals", "delayedseries", "deletedelimiter", "downsamplingfunction", "downsamplinginterval",
     "downsamplingkey", "groupbyfunction", "groupbykey", "groupbykeys", "queryrandomtimespan", "querytimespan",
     "querytimespandelimiter", "randomtimeseriesorder", "randomwritetimestamporder", "sparsity", "tagcardinality",
     "tagcount", "tagkeylength", "tagpairdelimiter", "tagvaluelength", "timestampinterval", "timestampkey",
     "timestampunits", "valuekey", "valuetype"});

// As in deleteproportion=0: whichever workload the property belongs to, it asks for nothing.
bool is_off(const Property& property) {
  return property.value == "0" || property.value == "0.0" || plain_name(property.value) == "false";
}

// A file's properties by name. It remembers which were asked for, so that the rest can be refused.
class Settings {
 public:
  Settings(std::string file, const std::vector<Property>& properties) : file_(std::move(file)) {
    for (const Property& property : properties) by_name_.insert_or_assign(plain_name(property.name), property);
  }

  std::uint64_t count(std::string_view name, std::uint64_t fallback, Range range) {
    const Property* property = find(name);
    if (property == nullptr) return fallback;
    // In 1.000 the point is more likely to group digits than to begin a fraction.
    if (property->value.find('.') != std::string::npos) refuse(*property, "write it in digits alone");
    return parse_count(describe(*property), property->value, range);
  }

  double number(std::string_view name, double fallback, double most = std::numeric_limits<double>::max()) {
    const Property* property = find(name);
    if (property == nullptr) return fallback;
    const double number = parse_number(describe(*property), property->value);
    if (number > most) refuse(*property, fmt::format("make it at most {}", most));
    return number;
  }

  // Its class, with or without the package. `core` is go-ycsb's name for it.
  void require_core_workload() {
    const Property* property = find("workload");
    if (property == nullptr) return;
    const std::string name = plain_name(property->value.substr(property->value.rfind('.') + 1));
    if (name != "coreworkload" && name != "core") refuse(*property, "use site.ycsb.workloads.CoreWorkload");
  }

  void require_whole_load(std::uint64_t records) {
    const std::uint64_t loaded = count("insertcount", 0, {});
    if (loaded != 0 && loaded != records) refuse(*find("insertcount"), "remove it, or make it the recordcount");
  }

  void ignore(std::string_view name) { known_.push_back(name); }

  // The index of its value, of which the first is the default.
  std::size_t one_of(std::string_view name, std::span<const std::string_view> values) {
    const Property* property = find(name);
    if (property == nullptr) return 0;
    const auto found = std::ranges::find(values, plain_name(property->value));
    if (found == values.end()) refuse(*property, fmt::format("use {}", fmt::join(values, " or ")));
    return static_cast<std::size_t>(found - values.begin());
  }

  // Any value is taken if it has no effect.
  void require_if(bool has_effect, std::string_view name, std::string_view value) {
    if (has_effect) one_of(name, Names{value});
    ignore(name);
  }

  void refuse_the_rest() {
    known_.insert(known_.end(), kWithoutEffect.begin(), kWithoutEffect.end());
    for (const auto& [name, property] : by_name_) {
      if (name.find('.') != std::string::npos || std::ranges::count(known_, name) != 0) continue;
      const auto near = similar_name(name, known_);
      if (near.empty() && is_off(property)) continue;
      throw std::invalid_argument(fmt::format("{}:{}: the property '{}' is unknown or not supported; {}", file_,
                                              property.line, property.name.substr(0, kMostShown),
                                              near.empty() ? "remove it" : fmt::format("did you mean {}?", near)));
    }
    if (std::ranges::none_of(known_, [&](std::string_view name) { return by_name_.contains(name); })) {
      throw std::invalid_argument(file_ + " holds no workload properties; name a YCSB workload file");
    }
  }

 private:
  static constexpr std::size_t kMostShown = 60;

  const Property* find(std::string_view name) {
    known_.push_back(name);
    const auto found = by_name_.find(name);
    return found == by_name_.end() ? nullptr : &found->second;
  }

  std::string describe(const Property& property) const {
    return fmt::format("{}:{}: {}", file_, property.line, property.name);
  }

  [[noreturn]] void refuse(const Property& property, std::string_view remedy) const {
    throw std::invalid_argument(
        fmt::format("{}={} is not supported; {}", describe(property), property.value.substr(0, kMostShown), remedy));
  }

  std::string file_;
  std::map<std::string, Property, std::less<>> by_name_;
  std::vector<std::string_view> known_;
};

Mix mix_in(const std::string& file, Settings& settings) {
  Mix::Weights weights;
  for (const auto& [name, operation, fallback] : kProportions) {
    if (const double weight = settings.number(name, fallback); weight > 0) weights.emplace_back(operation, weight);
  }
  if (weights.empty()) throw std::invalid_argument(file + ": every proportion is zero; raise one of them");
  return Mix(std::move(weights));
}

// The names with an underscore, and zipfianconstant, are from YCSB's ports.
void read_requests(Settings& settings, Workload& workload) {
  workload.distribution = static_cast<Distribution>(settings.one_of("requestdistribution", kDistributionNames));
  workload.ycsb_skew =
      settings.number("zipfianconstant", settings.number("zipfian_const", kYcsbSkew, kLargestSkew), kLargestSkew);
  if (workload.distribution != Distribution::kZipfian && workload.distribution != Distribution::kLatest) {
    workload.ycsb_skew = kYcsbSkew;
  }
  if (workload.distribution == Distribution::kHotSpot) {
    workload.skew = settings.number("hotspotdatafraction", kUsualHotShare, 1);
    workload.hot_operations = settings.number("hotspotopnfraction", workload.hot_operations, 1);
  }
  for (const std::string_view name : {"hotspotdatafraction", "hotspotopnfraction"}) settings.ignore(name);
}

void read_fields(Settings& settings, Workload& workload) {
  const std::uint64_t fields = settings.count("fieldcount", 10, {0, kLargestValue});
  const std::uint64_t length = settings.count("fieldlength", 100, {0, kLargestValue});
  workload.value_size = fields * length;
  const Names shapes{"constant", "uniform"};
  if (settings.one_of("fieldlengthdistribution", shapes) + settings.one_of("field_len_dist", shapes) != 0) {
    workload.value_size_min =
        fields * settings.count("minfieldlength", std::min<std::uint64_t>(1, length), {0, length});
  }
  settings.ignore("minfieldlength");
  const Mix& mix = workload.mix;
  const bool reads = mix.has(Operation::kGet) || mix.has(Operation::kScan) || mix.has(Operation::kReadModifyWrite);
  settings.require_if(fields > 1 && reads && !workload.load, "readallfields", "true");
}

}  // namespace

Workload ycsb_workload(const std::string& file, const std::vector<Property>& properties) {
  Settings settings(file, properties);
  settings.require_core_workload();
  for (const auto& [name, value] : kFixed) settings.one_of(name, Names{value});

  Workload workload;
  workload.appends = true;
  workload.hashed_keys = settings.one_of("insertorder", Names{"hashed", "ordered"}) == 0;
  workload.mix = mix_in(file, settings);
  workload.load = settings.one_of("dotransactions", Names{"true", "false"}) == 1;
  read_requests(settings, workload);
  workload.keys = workload.prefill = settings.count("recordcount", 0, {0, kMostKeys});
  settings.require_whole_load(workload.prefill);
  workload.operations = settings.count("operationcount", 0, {0, kMostKeys});
  workload.duration = std::chrono::seconds(settings.count("maxexecutiontime", 0, {0, 86'400}));
  workload.warm_up = std::chrono::seconds(settings.count("warmuptime", 0, {0, 86'400}));
  workload.threads = static_cast<unsigned>(settings.count("threadcount", 1, {1, kMostThreads}));
  workload.shortest_scan = settings.count("minscanlength", 1, {1, kLongestScan});
  workload.longest_scan = settings.count("maxscanlength", 1000, {1, kLongestScan});
  settings.require_if(workload.mix.has(Operation::kScan) && !workload.load, "scanlengthdistribution", "uniform");
  workload.key_size =
      kKeyPrefix + std::max<std::size_t>(kKeyDigits, settings.count("zeropadding", 1, {0, kLargestKey - kKeyPrefix}));
  read_fields(settings, workload);
  settings.refuse_the_rest();
  if (workload.value_size > kLargestValue) {
    throw std::invalid_argument(fmt::format("{}: fieldcount times fieldlength is {} bytes; make it at most {}", file,
                                            workload.value_size, kLargestValue));
  }
  return workload;
}

std::string ycsb_name(const std::string& file, const Workload& workload) {
  std::string name = file.substr(file.rfind('/') + 1);
  if (!workload.hashed_keys) name += " (ordered)";
  if (!workload.skew && workload.ycsb_skew != kYcsbSkew) name += fmt::format(" (constant {})", workload.ycsb_skew);
  if (workload.mix.has(Operation::kScan) && workload.shortest_scan != 1) {
    name += fmt::format(" (scans from {})", workload.shortest_scan);
  }
  return name;
}

}  // namespace harness
