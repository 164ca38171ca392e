// Every structure and system pair. An entry here gets every workload, test, crash check and figure.
#pragma once

#include <initializer_list>
#include <limits>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "subjects/subject.hpp"

namespace harness {

enum class Shape { kMap, kOrderedMap, kQueue, kStack };

// What recovery brings back.
enum class Guarantee {
  kNone,       // nothing
  kBuffered,   // a prefix of the history, with all that came before the last `sync`
  kStrict,     // a prefix of the history, with every completed operation
  kCompleted,  // every completed update, but a read may have seen one that is lost
};

struct Traits {
  Shape shape = Shape::kMap;
  Guarantee guarantee = Guarantee::kNone;
  bool has_heap = true;
  bool has_put = true;
  bool nonblocking = true;             // a stalled thread holds up no operation
  bool wait_free_sync = true;          // nor any `sync`
  bool runs_on_disk = false;           // its guarantee holds there too
  bool own_flushes = false;            // it persists outside the seam, so that its lines and fences cannot be counted
  bool stores_items = true;            // all but `null`
  bool has_buckets = false;            // it takes Setup::buckets
  bool has_buffers = false;            // it takes Options::buffer_entries, for write-backs
  bool has_background_thread = false;  // even with epochs off
  bool sync_needs_thread = false;      // `sync` waits for that thread
  bool index_in_dram = false;          // the heap holds only the items
  bool values_in_dram = false;         // as well as in the heap
  bool has_twin = false;               // a mapping in DRAM repeats all of the heap that is in use
  bool sparse_heap = false;            // its pages may be two thirds empty
  bool can_walk = true;                // it has `for_each`
  bool needs_plugin = false;           // it takes Setup::plugin
  bool needs_file = false;             // and so cannot use Device DAX
  bool heeds_options = false;          // despite `own_flushes`, it honours Options::durable_caches and numa_node
  bool simulated = true;               // all that it shares or persists goes through montage::machine
  bool long_campaign = false;          // it gets ten times the usual crashes
  bool has_transactions = false;       // it has `transact`, as its Subject says with kHasTransactions
  bool has_side_queue = false;         // it takes Setup::side_queue, and a body may throw and catch anything
  bool has_compact = false;            // its `compact` does something
  bool survives_failures = false;      // a call that cannot get DRAM or a thread throws, and has had no effect

  bool runs_background_thread(const montage::Options& options) const {
    return has_background_thread || (guarantee == Guarantee::kBuffered && options.epoch_length.count() != 0);
  }
};

// How a system appears in figures. What is left empty follows from its name.
struct Look {
  std::string_view label{};
  std::string_view colour{};  // #RRGGBB
  std::string_view marker{};  // a letter of matplotlib's, or a polygon's "points style angle"
  std::optional<int> rank{};  // in legends
  std::string_view note{};    // for captions: where it departs from its paper, or from the port in nbMontage's
};

struct Structure {
  std::string_view name;
  std::string_view label;
  Shape shape;
  int rank = std::numeric_limits<int>::max();  // in lists
  bool has_buckets = false;
  bool nonblocking = true;
  bool has_background_thread = false;
  bool long_campaign = false;  // on the systems that have one too
};

// A system as a policy, or with `void` as a structure of its own. The structure adds its part to the traits.
template <class ItsPolicy = void>
struct System {
  using Policy = ItsPolicy;

  std::string_view name;
  Traits traits{};
  Look look{};
};

struct Pair {
  std::string_view structure;
  std::string_view system;
  Traits traits;
  std::unique_ptr<Subject> (*open)(const Setup& setup);
  Look look{};
  const Structure* about_structure = nullptr;

  std::string_view label() const { return look.label.empty() ? system : look.label; }
  std::string_view structure_label() const { return about_structure == nullptr ? structure : about_structure->label; }
};

using Pairs = std::vector<Pair>;

// Adapter is a Subject that is made from a Setup. One that is shrunk for the crash checker names the real one as
// LifeSize.
template <class Adapter>
std::unique_ptr<Subject> open_subject(const Setup& setup) {
  if constexpr (requires { typename Adapter::LifeSize; }) {
    if (setup.life_size) return std::make_unique<typename Adapter::LifeSize>(setup);
  }
  return std::make_unique<Adapter>(setup);
}

// One pair. `structure` must outlive it.
template <class Adapter, class Policy>
Pairs pair_of(const Structure& structure, const System<Policy>& system) {
  Traits traits = system.traits;
  traits.shape = structure.shape;
  traits.has_buckets = structure.has_buckets;
  traits.nonblocking &= structure.nonblocking;
  traits.has_background_thread |= structure.has_background_thread;
  traits.long_campaign &= structure.long_campaign;
  if constexpr (requires { Adapter::kHasTransactions; }) traits.has_transactions = Adapter::kHasTransactions;
  if constexpr (requires { Adapter::kHasSideQueue; }) traits.has_side_queue = Adapter::kHasSideQueue;
  return {{structure.name, system.name, traits, open_subject<Adapter>, system.look, &structure}};
}

// A constant of this type, at the end of a system's file, enters its pairs.
struct Registration {
  Registration(std::initializer_list<Pairs> pairs);
};

// By the ranks of the structure and of the system. Throws std::logic_error if a name is unfit or taken.
const Pairs& all_pairs();

// A system that this program was built without.
struct LeftOut {
  std::string_view system;
  std::string_view reason;
};

const std::vector<LeftOut>& left_out();

// Throws std::invalid_argument, with the reason or the nearest name, if there is no such pair.
const Pair& find_pair(std::string_view structure, std::string_view system);

}  // namespace harness
