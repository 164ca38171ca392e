#include "subjects/pibench/index.hpp"
#include "subjects/registry.hpp"

namespace harness {
namespace {

constexpr Structure kPlugin{.name = "plugin", .label = "PiBench plug-ins", .shape = Shape::kOrderedMap};

// The interface says nothing of what an index guarantees. Each file is a series of its own, so there is no colour.
constexpr System<> kPibench{
    .name = "pibench",
    .traits = {.nonblocking = false,
               .runs_on_disk = true,
               .own_flushes = true,
               .values_in_dram = true,
               .can_walk = false,
               .needs_plugin = true,
               .needs_file = true,
               .simulated = false},
    .look = {.label = "PiBench plug-in",
             .note = "an outside index with its own pool and guarantee, whose removes return no value"}};

const Registration kRegistration{pair_of<pibench::Index>(kPlugin, kPibench)};

}  // namespace
}  // namespace harness
