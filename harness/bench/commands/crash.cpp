#include <fmt/format.h>

#include <algorithm>
#include <iostream>

#include "bench/commands/command.hpp"
#include "bench/commands/plan.hpp"
#include "bench/commands/plugin.hpp"
#include "bench/host/exec.hpp"
#include "bench/trial/scratch_folder.hpp"
#include "cli/exit_status.hpp"
#include "trace/crash/campaign.hpp"
#include "trace/tracer.hpp"

namespace harness {
namespace {

constexpr const char* kSummary = "Check a pair or a plug-in against power failures";
constexpr const char* kMix = "get=1,insert=6,put=2,remove=2";
constexpr std::size_t kHeapSize = 256 << 20;

// The simulator's checker is a program of its own, because it has the runtime compiled against the simulator.
int simulate(const Arguments& arguments) {
  exec_sibling("montage-crash", {arguments.command_line.begin() + 2, arguments.command_line.end()});
}

// Before the flags can be parsed, since each engine has its own.
bool wants_trace(std::span<char*> command_line) {
  std::map<std::string, std::string> given;
  for (std::size_t at = 2; at < command_line.size(); ++at) {
    const std::string word = command_line[at];
    const std::size_t equals = word.find('=');
    const char* const next = at + 1 < command_line.size() ? command_line[at + 1] : "";
    given[word.substr(0, equals)] = equals != std::string::npos ? word.substr(equals + 1) : next;
  }
  if (given.contains("--engine")) return given["--engine"] == "trace";
  return given.contains("--plugin") || given["--system"] == "pibench";
}

std::array<double, trace::Call::kOpen> weights_in(const Arguments& arguments, const Pair& pair) {
  const Mix mix = Mix::parse(arguments.text("--mix").value_or(kMix));
  std::array weights{mix.share(Operation::kGet), mix.share(Operation::kInsert), mix.share(Operation::kPut),
                     mix.share(Operation::kRemove)};
  const auto has = [&](Operation operation) { return mix.has(operation); };
  if (std::ranges::count_if(kOperations, has) != std::ssize(weights) - std::ranges::count(weights, 0.0)) {
    throw std::invalid_argument("--engine trace makes only get, insert, put and remove; change --mix");
  }
  if (!pair.traits.has_put) weights[trace::Call::kPut] = 0;
  return weights;
}

void require_traceable(const Arguments& arguments, const Pair& pair, Guarantee guarantee) {
  const std::string name = fmt::format("{} on {}", pair.structure, pair.system);
  if (pair.traits.shape != Shape::kMap && pair.traits.shape != Shape::kOrderedMap) {
    throw std::invalid_argument(name + " is no map, and --engine trace checks only those; use --engine simulator");
  }
  if (guarantee == Guarantee::kNone) {
    throw std::invalid_argument(name + " promises nothing after a crash; choose a pair or a --guarantee that does");
  }
  if (pair.traits.needs_plugin && guarantee == Guarantee::kBuffered) {
    throw std::invalid_argument(
        "a plug-in has no sync that would bound its losses; crash only one that claims to be strict");
  }
  if (arguments.count("--threads").value_or(1) != 1) {
    throw std::invalid_argument("--engine trace has one client thread; leave out --threads");
  }
  if (!pair.traits.needs_plugin && arguments.has("--plugin")) {
    throw std::invalid_argument(name + " takes no --plugin; give --structure plugin --system pibench");
  }
  trace::require_available();
}

trace::Campaign campaign_in(const Arguments& arguments, const Pair& pair, const Workload& items) {
  trace::Campaign campaign;
  campaign.crashes = arguments.count("--crashes", {1}).value_or(1000);
  campaign.operations = arguments.count("--operations", {1, trace::kMostCalls}).value_or(3000);
  campaign.prefill = arguments.count("--prefill", {0, trace::kMostCalls}).value_or(0);
  campaign.seed = items.seed;
  campaign.timeout = arguments.duration("--timeout", std::chrono::seconds(1)).value_or(std::chrono::seconds(10));
  if (campaign.timeout.count() == 0) throw std::invalid_argument("a hang is a violation, so --timeout cannot be off");
  // The checks look up a few keys more, which were never inserted.
  const std::uint64_t most_keys = (std::uint64_t{1} << std::min<std::size_t>(8 * items.key_size, 31)) - 8;
  const std::uint64_t keys = arguments.count("--keys", {1, most_keys}).value_or(most_keys);
  if (campaign.prefill > keys) throw std::invalid_argument("--prefill exceeds the keys; raise --keys or --key-size");
  campaign.habits = {items.key_size, items.value_size, static_cast<std::uint32_t>(keys), weights_in(arguments, pair),
                     pair.traits.can_walk};
  return campaign;
}

std::string replay_of(const Arguments& arguments) {
  std::string command = "montage-bench";
  for (const std::string word : arguments.command_line.subspan(1)) {
    command += word.find_first_of(" \t\"$&*;<>?\\`|()") == std::string::npos ? " " + word : " '" + word + "'";
  }
  return command;
}

int report(const Arguments& arguments, Row row, const trace::Campaign& campaign) {
  const auto start = std::chrono::steady_clock::now();
  trace::Findings findings;
  try {
    findings = trace::check(campaign);
  } catch (const trace::NoVerdict& reason) {
    complain(std::string("no verdict: ") + reason.what());
    std::cerr << reason.details;
    return kWrongCall;
  }
  const bool violated = !findings.violation.empty();
  print_csv({row.add("prefill", campaign.prefill)
                 .add("operations", campaign.operations)
                 .add("seed", campaign.seed)
                 .add("crashes", findings.crashes)
                 .add("violations", violated ? 1 : 0)
                 .add("undecided", findings.undecided)
                 .add("crashes_per_sec", findings.crashes / seconds(std::chrono::steady_clock::now() - start))
                 .add("crashes_in_recovery", findings.crashes_in_recovery)
                 .add("places", findings.places)
                 .add("places_crashed", findings.places_crashed)
                 .add("creation_traced", findings.creation_traced)});
  for (const std::string& caveat : findings.caveats) complain(caveat);
  if (!violated) return kSuccess;
  std::cerr << findings.violation << "replay: " << replay_of(arguments) << '\n';
  return kFailure;
}

int trace_and_crash(const Arguments& arguments) {
  const bool implied = arguments.has("--plugin") && !arguments.has("--structure") && !arguments.has("--system");
  const Pair& pair = implied ? find_pair("plugin", "pibench") : pair_in(arguments);
  std::optional<Plugin> plugin;
  if (pair.traits.needs_plugin) plugin.emplace(arguments);
  require_traceable(arguments, pair, plugin ? plugin->guarantee() : pair.traits.guarantee);
  const HeapPlace place = heap_place(arguments);
  if (place.is_device) throw std::invalid_argument("crash images are files; set --heap-dir to a folder");

  Workload items;
  items.key_size = 8;
  items.value_size = plugin ? 8 : 100;
  items.keys = items.threads = 1;
  read_items(arguments, items);
  Setup setup = setup_in(arguments, items);
  if (!arguments.has("--buckets")) setup.buckets = 16;
  if (setup.options.size == 0) setup.options.size = kHeapSize;

  trace::Campaign campaign = campaign_in(arguments, pair, items);
  const ScratchFolder scratch(place.path);
  campaign.scratch = scratch.path();
  campaign.load = [&] {
    if (plugin) plugin->load(place.medium);
  };
  campaign.open = [&](const std::string& folder) -> std::unique_ptr<Subject> {
    if (plugin) return plugin->open(plugin->setup_in(folder, setup));
    setup.path = folder + "/heap";
    return pair.open(setup);
  };
  return report(arguments,
                Row()
                    .add("structure", pair.structure)
                    .add("system", pair.system)
                    .add("engine", "trace")
                    .add("plugin", plugin ? plugin->name() : "")
                    .add("medium", place.medium_name())
                    .add("threads", 1)
                    .add("keys", arguments.count("--keys"))
                    .add("key_size", items.key_size)
                    .add("value_size", items.value_size)
                    .add("heap_size", setup.options.size),
                campaign);
}

std::vector<Flag> trace_flags() {
  std::vector<Flag> flags{
      {"--engine", "simulator|trace", "trace, which has these flags, or simulator [trace for a plug-in]"},
      {"--structure", "NAME", "A map: see `montage-bench list`"},
      {"--system", "NAME", "One that recovers"},
      {"--crashes", "N", "How many, of which a quarter follow another [1000]"},
      {"--operations", "N", "That are traced for each 1000 crashes [3000]"},
      {"--prefill", "N", "Items inserted first, at full speed [0]"},
      {"--keys", "N", "The most that are used [no limit]"},
      {"--mix", "OP=WEIGHT,...", fmt::format("In the last quarter, insert and remove swap weights [{}]", kMix)},
      {"--key-size", "BYTES", "[8]"},
      {"--value-size", "BYTES", "[8 for a plug-in, else 100]"},
      {"--buckets", "N", "Of a hash table, at first [16]"},
      {"--seed", "N", "Of every random choice [1]"},
      heap_dir_flag(),
      {"--heap-size", "BYTES", "[256M]"},
      {"--timeout", "TIME", "A recovery or an operation that takes longer has hung [10s]"},
      {"--threads", "N", ""},
      {"--power-only", "", ""}};  // as it always is
  for (const Flag& flag : Plugin::flags()) {
    if (std::ranges::find(flags, flag.name, &Flag::name) == flags.end()) flags.push_back(flag);
  }
  return flags;
}

}  // namespace

std::vector<Flag> flags_of_both_engines() {
  constexpr const char* kHelp = "See montage-crash --help";
  std::vector<Flag> flags = trace_flags();
  flags.insert(flags.end(), {{"--threads", "N", kHelp},
                             {"--medium", "pmem|disk", kHelp, false, "crash_medium"},  // `medium` is the machine's
                             {"--transactions", "", kHelp},
                             {"--compact", "", kHelp},
                             {"--failures", "", kHelp, false, "with_failures"}});  // `failures` counts them
  return flags;
}

Command crash_command(std::span<char*> command_line) {
  if (wants_trace(command_line)) return {"crash", kSummary, trace_flags(), trace_and_crash};
  return {.name = "crash", .summary = kSummary, .flags = {}, .run = simulate, .parses_its_own = true};
}

}  // namespace harness
