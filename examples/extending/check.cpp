// The crash checker on pairs that the harness does not have: new structures, and a new system.
#include <montage/structures/hash_table.hpp>
#include <stdexcept>

#include "crash/checker.hpp"
#include "extending/eager_policy.hpp"
#include "stack/durable.hpp"
#include "stack/locked.hpp"
#include "subjects/map_subject.hpp"

namespace {

template <class AnyStack>
class StackSubject final : public harness::Host<montage::NbMontage> {
 public:
  explicit StackSubject(const harness::Setup& setup) : Host(setup, "stack"), stack_(runtime()) {}

  void push(std::string_view value) override { stack_.push(value); }

  bool pop(std::string& value) override {
    const auto top = stack_.pop();
    value = top.value_or("");
    return top.has_value();
  }

  void for_each(const harness::Visit& visit) override {
    stack_.for_each([&](std::string_view value) { visit({}, value); });
  }

 private:
  AnyStack stack_;
};

struct EagerHash final : harness::PolicyMapSubject<EagerPolicy, montage::HashTable<EagerPolicy>> {
  explicit EagerHash(const harness::Setup& setup) : MapSubject(setup, "hash", setup.buckets) {}
};

template <class Adapter>
std::unique_ptr<harness::Subject> open_as(const harness::Setup& setup) {
  return std::make_unique<Adapter>(setup);
}

const harness::Pair& find_pair(std::string_view structure, std::string_view system) {
  using harness::Guarantee;
  using harness::Shape;
  static constexpr harness::Pair kPairs[] = {
      {"stack", "nbmontage", {Shape::kStack, Guarantee::kBuffered}, open_as<StackSubject<Stack>>},
      {"lockedstack", "nbmontage", {Shape::kStack, Guarantee::kBuffered}, open_as<StackSubject<LockedStack>>},
      {"hash", "eager", {Shape::kMap, Guarantee::kStrict}, open_as<EagerHash>},
  };
  for (const harness::Pair& pair : kPairs) {
    if (pair.structure == structure && pair.system == system) return pair;
  }
  throw std::invalid_argument("there is no such pair; choose stack or lockedstack on nbmontage, or hash on eager");
}

}  // namespace

int main(int argc, char** argv) { return harness::crash::run_command(argc, argv, "check-examples", find_pair); }
