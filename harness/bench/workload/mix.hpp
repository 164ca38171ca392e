#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace harness {

enum class Operation : std::uint8_t { kGet, kInsert, kRemove, kPut, kReadModifyWrite, kScan, kPush, kPop };

inline constexpr std::array kOperations{
    Operation::kGet,  Operation::kInsert, Operation::kRemove, Operation::kPut, Operation::kReadModifyWrite,
    Operation::kScan, Operation::kPush,   Operation::kPop};
inline constexpr std::array<std::string_view, kOperations.size()> kOperationNames{"get", "insert", "remove", "put",
                                                                                  "rmw", "scan",   "push",   "pop"};

constexpr std::string_view name_of(Operation operation) { return kOperationNames[static_cast<std::size_t>(operation)]; }
constexpr bool is_update(Operation operation) { return operation != Operation::kGet && operation != Operation::kScan; }

// How often each operation is chosen.
class Mix {
 public:
  using Weights = std::vector<std::pair<Operation, double>>;

  // Both throw std::invalid_argument unless some weight is above zero and no operation has two.
  explicit Mix(Weights weights);
  static Mix parse(std::string_view text);

  // Without a branch, which would be mispredicted.
  Operation choose(std::uint32_t random_bits) const {
    unsigned passed = 0;
    for (const std::uint32_t end : ends_) passed += static_cast<unsigned>(random_bits >> 1 >= end);
    return static_cast<Operation>(passed);
  }

  // From 0 to 1.
  double share(Operation operation) const;
  double update_share() const;
  bool has(Operation operation) const { return share(operation) > 0; }
  // As `parse` reads it.
  std::string text() const;

 private:
  Weights weights_;
  double total_ = 0;
  std::array<std::uint32_t, kOperations.size()> ends_{};  // of each operation's part of [0, 2^31)
};

}  // namespace harness
