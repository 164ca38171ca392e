#include "subjects/registry.hpp"

namespace harness {
namespace {

// Stores nothing, and so shows what the harness itself costs. Every operation reports that it changed nothing.
class Null final : public Subject {
 public:
  bool get(std::string_view /*key*/, std::string& /*value*/) override { return false; }
  bool insert(std::string_view /*key*/, std::string_view /*value*/) override { return false; }
  bool put(std::string_view /*key*/, std::string_view /*value*/) override { return false; }
  bool remove(std::string_view /*key*/, std::string& /*value*/) override { return false; }
  void for_each(const Visit& /*visit*/) override {}
};

}  // namespace

void add_null(Pairs& pairs) {
  pairs.push_back({"hash",
                   "null",
                   {.has_heap = false, .runs_on_disk = true, .stores_items = false},
                   [](const Setup&) -> std::unique_ptr<Subject> { return std::make_unique<Null>(); }});
}

}  // namespace harness
