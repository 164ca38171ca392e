#include "subjects/registry.hpp"
#include "subjects/structures/hash.hpp"

namespace harness {
namespace {

// Stores nothing, and so shows what the harness itself costs. Every operation reports that it changed nothing.
class Null final : public Subject {
 public:
  explicit Null(const Setup& /*setup*/) {}

  bool get(std::string_view /*key*/, std::string& /*value*/) override { return false; }
  bool insert(std::string_view /*key*/, std::string_view /*value*/) override { return false; }
  bool put(std::string_view /*key*/, std::string_view /*value*/) override { return false; }
  bool remove(std::string_view /*key*/, std::string& /*value*/) override { return false; }
  void for_each(const Visit& /*visit*/) override {}
};

constexpr System<> kNull{.name = "null",
                         .traits = {.has_heap = false, .runs_on_disk = true, .stores_items = false},
                         .look = {.label = "Harness alone", .colour = "#AAAAAA", .marker = "h", .rank = 150}};

const Registration kRegistration{pair_of<Null>(structures::Hash::kWithoutBuckets, kNull)};

}  // namespace
}  // namespace harness
