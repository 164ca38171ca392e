#include "bench/commands/plan.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <iterator>
#include <stdexcept>

#include <montage/machine/flusher.hpp>
#include <montage/machine/nvdimm.hpp>

#include "bench/commands/look.hpp"
#include "bench/host/facts.hpp"
#include "bench/host/numa.hpp"
#include "bench/workload/choice.hpp"
#include "cli/exit_status.hpp"

namespace harness {
namespace {

using montage::machine::Medium;

constexpr std::uint64_t kLastNode = 1023;
constexpr std::chrono::milliseconds kLongestDelay{1};

std::chrono::nanoseconds delay_in(const Arguments& arguments, std::string_view flag) {
  const auto delay = arguments.duration(flag).value_or(std::chrono::nanoseconds{});
  if (delay > kLongestDelay) throw std::invalid_argument(fmt::format("{} is too long; give at most 1ms", flag));
  return delay;
}

bool has_delays(const montage::Options& options) { return (options.fence_delay + options.line_delay).count() != 0; }

bool durable_caches_in(const Arguments& arguments) {
  enum class Caches { kVolatile, kDurable, kAuto };
  constexpr std::array<std::string_view, 3> kNames{"volatile", "durable", "auto"};
  const auto caches = choice<Caches>("kind of caches", arguments.text("--caches").value_or("volatile"), kNames);
  return caches == Caches::kAuto ? montage::machine::has_durable_caches() : caches == Caches::kDurable;
}

bool has_epochs(const Pair& pair) { return pair.traits.guarantee == Guarantee::kBuffered; }
bool is_persistent(const Pair& pair) { return pair.traits.guarantee != Guarantee::kNone; }

}  // namespace

Flag heap_dir_flag() {
  return {"--heap-dir", "DIR", "Where the heap goes [$PMEM, else the only writable DAX mount, else /dev/shm]"};
}

HeapPlace heap_place(const Arguments& arguments) {
  return HeapPlace::at(arguments.text("--heap-dir").value_or(default_heap_dir(!arguments.has("--heap-node"))));
}

std::vector<Flag> with_trial_flags(const std::vector<Flag>& own) {
  std::vector<Flag> flags{{"--structure", "NAME", "Required: see `montage-bench list`"},
                          {"--system", "NAME", "Required: see `montage-bench list`"}};
  flags.insert(flags.end(), own.begin(), own.end());
  std::ranges::copy(Plugin::flags(), std::back_inserter(flags));
  flags.insert(
      flags.end(),
      {{"--key-size", "BYTES", fmt::format("From 1 to {} [32]", kLargestKey)},
       {"--value-size", "BYTES", fmt::format("From 0 to {} [1024]", readable_size(kLargestValue))},
       {"--buckets", "N", "Of a hash table, at first [1M, or one for each item if that is more]"},
       {"--epoch", "TIME", "The length of an epoch, or `off` [10ms]"},
       {"--buffer", "N", fmt::format("Entries in a thread's write-back buffer, up to {} [64]", kLargestBuffer)},
       {"--fence-delay", "TIME", "Model a slower medium: the wait added to each fence, up to 1ms [0]", false,
        "fence_delay_ns"},
       {"--line-delay", "TIME", "Likewise for each line written back [0]", false, "line_delay_ns"},
       {"--seed", "N", "Of every random choice [1]"},
       heap_dir_flag(),
       {"--heap-size", "BYTES", "Such as 4G [worked out from the workload]"},
       {"--heap-node", "N", "Put a tmpfs heap on this NUMA node, such as remote or CXL memory [near the workers]"},
       {"--caches", "volatile|durable|auto", "durable has no write-backs, as on eADR; auto asks libpmem [volatile]"},
       {"--format-device", "", "Let --heap-dir be a Device DAX node, destroying what it holds"},
       {"--dry-run", "", "Check the arguments, and say whether the trial would fit"}});
  return flags;
}

Plan::Plan(const Arguments& arguments, const Pair& pair, Workload workload, const Plugin* plugin)
    : pair_(pair),
      plugin_(plugin),
      workload_(std::move(workload)),
      place_(heap_place(arguments)),
      topology_(Topology::of_this_machine(place_.numa_node())) {
  if (plugin_ != nullptr) plugin_->complete(workload_, arguments);
  read_items(arguments, workload_);
  read_options(arguments);
  read_platform(arguments);
  footprint_ = footprint_of(pair_, workload_, setup_, topology_.cpus());
  if (pair_.traits.has_heap) read_heap(arguments);
}

void Plan::read_options(const Arguments& arguments) {
  setup_ = setup_in(arguments, workload_);
  setup_.path = place_.path;
  montage::Options& options = setup_.options;
  options.fence_delay = delay_in(arguments, "--fence-delay");
  options.line_delay = delay_in(arguments, "--line-delay");
  options.temporary = !place_.is_device;
  options.format_device = place_.is_device && arguments.has("--format-device");
  options.prefault = true;
  options.count_media_blocks = true;
  if (has_delays(options) && (pair_.traits.own_flushes || (is_persistent(pair_) && place_.medium == Medium::kDisk))) {
    throw std::invalid_argument(
        fmt::format("{} on {} does not persist through the flush layer, so it would escape the delay; leave out "
                    "--fence-delay and --line-delay",
                    name(), place_.medium_name()));
  }
}

void Plan::read_platform(const Arguments& arguments) {
  setup_.options.durable_caches = durable_caches_in(arguments);
  const auto node = arguments.count("--heap-node", {0, kLastNode});
  if (!node) return;
  if (place_.medium != Medium::kVolatileMemory) {
    throw std::invalid_argument(
        fmt::format("--heap-node needs tmpfs, but the medium of {} is {}; set --heap-dir to /dev/shm, or leave it out",
                    place_.path, place_.medium_name()));
  }
  require_memory_node(static_cast<unsigned>(*node));
  if (pair_.traits.has_heap) setup_.options.numa_node = static_cast<unsigned>(*node);
}

void Plan::read_heap(const Arguments& arguments) {
  if (place_.medium == Medium::kDisk && is_persistent(pair_) && !pair_.traits.runs_on_disk) {
    throw std::invalid_argument(fmt::format(
        "{} is not durable on a disk, which {} is on; set --heap-dir to a DAX mount or tmpfs", name(), place_.path));
  }
  std::size_t& size = setup_.options.size;
  if (place_.is_device) {
    if (pair_.traits.needs_file) return;  // see mismatch()
    if (!setup_.options.format_device) {
      throw std::invalid_argument(place_.path +
                                  " is a device that may hold data; to destroy that, add --format-device");
    }
    if (arguments.has("--heap-size")) throw std::invalid_argument("a device is used whole; leave out --heap-size");
    size = place_.free_bytes.value_or(0);
  } else if (size == 0) {
    size = footprint_.ample_heap;
  } else if (size < footprint_.least_heap) {
    throw std::invalid_argument(
        fmt::format("a heap of {} is too small for {} items, which need about {}; raise --heap-size or leave it out",
                    readable_size(size), workload_.prefill, readable_size(footprint_.least_heap)));
  }
}

std::unique_ptr<Subject> Plan::open(const Setup& setup) const {
  if (plugin_ != nullptr) return plugin_->open(setup);
  return pair_.open(setup);
}

std::string Plan::name() const { return fmt::format("{} on {}", pair_.structure, pair_.system); }

std::uint64_t Plan::memory_bytes() const {
  const bool heap_in_memory = pair_.traits.has_heap && place_.medium == Medium::kVolatileMemory;
  return footprint_.dram + (heap_in_memory ? setup_.options.size : 0);
}

// A sweep passes such flags to every pair, and so needs a dry run that says no, and not an error.
std::string Plan::mismatch() const {
  const Traits& traits = pair_.traits;
  const montage::Options& options = setup_.options;
  if (traits.needs_file && place_.is_device) {
    return fmt::format("{} needs a file, and {} is a device; set --heap-dir to a DAX mount", name(), place_.path);
  }
  if (traits.own_flushes && !traits.heeds_options && (options.durable_caches || options.numa_node)) {
    return fmt::format("{} makes and flushes its heap by itself; leave out --caches and --heap-node", name());
  }
  if (traits.needs_plugin && workload_.least_value_size() != workload_.value_size) {
    return "a plug-in is made for one size of value, and its find returns no size; leave out --value-size-min, or "
           "fieldlengthdistribution";
  }
  if (options.durable_caches && has_delays(options) && is_persistent(pair_)) {
    return "durable caches leave no write-backs to delay; leave out --caches, or --fence-delay and --line-delay";
  }
  return {};
}

std::string Plan::lack_of_room() const {
  const std::uint64_t heap = place_.is_device ? footprint_.least_heap : setup_.options.size;
  if (pair_.traits.has_heap && place_.free_bytes && heap > *place_.free_bytes) {
    return fmt::format("the heap needs {} but {} has {} free", readable_size(heap), place_.path,
                       readable_size(*place_.free_bytes));
  }
  if (const auto node = setup_.options.numa_node) {
    if (const auto available = available_on_node(*node); available && heap > *available) {
      return fmt::format("the heap needs {} but NUMA node {} has {} free", readable_size(heap), *node,
                         readable_size(*available));
    }
  }
  if (const auto available = available_memory(); available && memory_bytes() > *available) {
    return fmt::format("the trial needs {} of memory but {} is available", readable_size(memory_bytes()),
                       readable_size(*available));
  }
  return {};
}

Row Plan::dry_run_row() const {
  std::string reason = mismatch();
  if (reason.empty()) reason = lack_of_room();
  Row row;
  row.add_if(pair_.traits.has_heap && setup_.options.size != 0, "heap_size", setup_.options.size)
      .add("memory_bytes", memory_bytes())
      .add("fits", reason.empty())
      .add("reason", reason)
      .add("threads", workload_.threads)
      .add_if(workload_.has_keys(), "key_size", workload_.key_size)
      .add("value_size", workload_.value_size)
      .add_if(pair_.traits.has_buckets, "buckets", setup_.buckets);
  Plugin::add_to(row, plugin_);
  return row;
}

void Plan::require_room() const {
  if (const std::string reason = mismatch(); !reason.empty()) throw std::invalid_argument(reason);
  if (const std::string reason = lack_of_room(); !reason.empty()) {
    throw std::runtime_error(reason + "; free some, use fewer items, or set --heap-dir or --heap-size");
  }
}

void Plan::throw_heap_full() const {
  throw std::runtime_error(
      fmt::format("{} filled its heap of {}; raise --heap-size", name(), readable_size(setup_.options.size)));
}

Pages Plan::pages_of(const Subject& subject) const {
  return pair_.traits.has_heap ? Pages(place_, subject.heap_path(), setup_.options) : Pages();
}

Row Plan::begin_row() const {
  return Row().add("structure", pair_.structure).add("system", pair_.system).add("threads", workload_.threads);
}

void Plan::end_row(Row& row) const {
  const montage::Options& options = setup_.options;
  const bool flushes = is_persistent(pair_) && !pair_.traits.own_flushes && place_.medium != Medium::kDisk;
  row.add_if(workload_.has_keys(), "key_size", workload_.key_size)
      .add("value_size", workload_.value_size)
      .add_if(pair_.traits.has_buckets, "buckets", setup_.buckets)
      .add_if(has_epochs(pair_), "epoch_us", microseconds(options.epoch_length))
      .add_if(pair_.traits.has_buffers, "buffer", options.buffer_entries)
      .add_if(flushes, "fence_delay_ns", options.fence_delay.count())
      .add_if(flushes, "line_delay_ns", options.line_delay.count())
      .add("seed", workload_.seed)
      .add("heap_dir", place_.path)
      .add_if(pair_.traits.has_heap, "heap_size", options.size)
      .add("medium", place_.medium_name())
      .add("flush_instruction", name_of(montage::machine::best_flush_instruction()))
      .add("caches", options.durable_caches ? "durable" : "volatile")
      .add("cpus", topology_.cpus())
      .add("package_cpus", topology_.package_cpus())
      .add("worker_packages", topology_.packages_for(workload_.threads))
      .add("oversubscribed", workload_.threads > topology_.cpus());
  add_look(row, pair_);
  row.add("guarantee", name_of(plugin_ != nullptr ? plugin_->guarantee() : pair_.traits.guarantee));
  Plugin::add_to(row, plugin_);
}

std::string_view Plan::validity(const Verdict& verdict) const {
  return !is_checked() ? "unchecked" : verdict.valid() ? "true" : "false";
}

int Plan::report(const Row& row, const Verdict& verdict) const {
  print_csv({row});
  if (verdict.valid()) return kSuccess;
  complain(fmt::format("{} failed its check: {}; use no number from this trial{}", name(), verdict.fault,
                       plugin_ != nullptr ? ", or add --check off for one that is marked unchecked" : ""));
  return kFailure;
}

}  // namespace harness
