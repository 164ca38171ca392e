#include "bench/trial/map_ledger.hpp"

#include <fmt/format.h>

namespace harness {

std::string describe_key(const Workload& workload, std::uint64_t key) {
  const bool named = workload.key_list && workload.key_list->has_names() && key < workload.key_list->size();
  if (!named) return fmt::format("key {}", key + workload.key_base);
  const std::string_view name = workload.key_list->name(key);
  return fmt::format("key '{}'", name.substr(0, name.find('\0')));
}

std::string describe_value(std::string_view value) {
  constexpr std::size_t kMostShown = 16;
  std::string bytes;
  for (const char byte : value.substr(0, kMostShown)) bytes += fmt::format(" {:02x}", static_cast<unsigned char>(byte));
  return fmt::format("{} bytes [{}{} ]", value.size(), bytes, value.size() > kMostShown ? " ..." : "");
}

void MapLedger::report(Operation operation, std::uint64_t key, std::string_view fault) {
  if (!tally_.fault.empty()) return;
  tally_.fault = fmt::format("{} of {} {}", name_of(operation), describe_key(workload_, key), fault);
}

void MapLedger::report_value(Operation operation, std::uint64_t key, std::string_view value) {
  if (!tally_.fault.empty()) return;
  report(operation, key, fmt::format("returned a torn value, or that of another key: {}", describe_value(value)));
}

void MapLedger::report_scan(std::uint64_t from, std::size_t limit, std::size_t claimed, std::size_t given) {
  if (!tally_.fault.empty()) return;
  report(Operation::kScan, from,
         fmt::format("returned the wrong number of items: asked for {}, it said {} and gave {}", limit,
                     static_cast<std::int64_t>(claimed), given));
}

}  // namespace harness
