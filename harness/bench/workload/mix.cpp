#include "bench/workload/mix.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "bench/workload/choice.hpp"
#include "cli/csv.hpp"
#include "cli/units.hpp"

namespace harness {

Mix::Mix(Weights weights) : weights_(std::move(weights)) {
  for (const auto& [operation, weight] : weights_) {
    if (std::ranges::count(weights_, operation, &Weights::value_type::first) > 1) {
      throw std::invalid_argument(fmt::format("the mix names {} twice; give it one weight", name_of(operation)));
    }
    total_ += weight;
  }
  if (total_ == 0) throw std::invalid_argument("the mix is all zeros; give some operation a weight above zero");
  if (!std::isfinite(total_)) throw std::invalid_argument("the weights of the mix are too large; scale them down");
  double passed = 0;
  for (std::size_t index = 0; index < ends_.size(); ++index) {
    passed += share(static_cast<Operation>(index));
    ends_[index] = static_cast<std::uint32_t>(std::llround(passed * 0x1p31));
  }
}

Mix Mix::parse(std::string_view text) {
  Weights weights;
  for (std::size_t start = 0; start <= text.size();) {
    const std::string_view entry = text.substr(start, text.find(',', start) - start);
    start += entry.size() + 1;
    const std::size_t equals = entry.find('=');
    if (equals == std::string_view::npos) {
      throw std::invalid_argument(
          fmt::format("the mix entry '{}' is not name=weight; write the mix like get=50,insert=25,remove=25", entry));
    }
    const auto operation = choice<Operation>("operation", entry.substr(0, equals), kOperationNames);
    weights.emplace_back(operation,
                         parse_number(fmt::format("the weight of {}", name_of(operation)), entry.substr(equals + 1)));
  }
  return Mix(std::move(weights));
}

double Mix::share(Operation operation) const {
  const auto found = std::ranges::find(weights_, operation, &Weights::value_type::first);
  return found == weights_.end() ? 0 : found->second / total_;
}

double Mix::update_share() const {
  double updates = 0;
  for (const Operation operation : kOperations) updates += is_update(operation) ? share(operation) : 0;
  return updates;
}

std::string Mix::text() const {
  std::string text;
  for (const auto& [operation, weight] : weights_) {
    text += fmt::format("{}{}={}", text.empty() ? "" : ",", name_of(operation), decimal(weight));
  }
  return text;
}

}  // namespace harness
