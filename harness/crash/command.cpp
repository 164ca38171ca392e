#include <CLI/CLI.hpp>
#include <chrono>
#include <iostream>
#include <stdexcept>
#include <string>

#include "cli/csv.hpp"
#include "cli/exit_status.hpp"
#include "cli/units.hpp"
#include "crash/checker.hpp"
#include "simulator/storage.hpp"

namespace harness::crash {
namespace {

constexpr std::size_t kSmallestHeap = std::size_t{16} << 10;

struct Request {
  std::string structure;
  std::string system;
  Campaign campaign;
};

template <class Number>
void add_number(CLI::App& app, const std::string& flag, Number& number, Range range, const std::string& help,
                decltype(parse_count)* parse = parse_count) {
  const auto store = [=, &number](const std::string& text) { number = static_cast<Number>(parse(flag, text, range)); };
  app.add_option_function<std::string>(flag, store, help)->type_name("N");
}

void add_flags(CLI::App& app, Request& request) {
  Campaign& campaign = request.campaign;
  app.add_option("--structure", request.structure, "The structure to check")->required();
  app.add_option("--system", request.system, "The system that makes it persistent")->required();
  add_number(app, "--crashes", campaign.crashes, {1}, "How many (default: 1000)");
  add_number(app, "--threads", campaign.threads, {1, Campaign::kMostThreads}, "Workers (default: 1 to 16, mostly few)");
  add_number(app, "--seed", campaign.seed, {}, "Decides everything else (default: 1)");
  add_number(app, "--keys", campaign.items, {1, Campaign::kMostItems}, "Or a queue's length (default: 1 to 24)");
  add_number(app, "--value-size", campaign.value_size, {Campaign::kLeastValueSize, simulator::Storage::kLargestFile},
             "The largest, in bytes (default: 16 to 4000)", parse_size);
  add_number(app, "--heap-size", campaign.heap_size, {kSmallestHeap, simulator::Storage::kLargestFile},
             "Bytes (default: 16K to 32K)", parse_size);
  app.add_option_function<std::string>(
         "--medium", [&](const std::string& medium) { campaign.on_disk = medium == "disk"; }, "(default: pmem)")
      ->transform(CLI::IsMember({"pmem", "disk"}, CLI::ignore_case));
  app.add_flag_callback(
      "--power-only", [&] { campaign.process_crashes = false; }, "Make every crash a power failure");
  app.add_flag("--transactions", campaign.transactions, "Mix transactions with the single operations");
  app.add_flag("--compact", campaign.compact, "Compact the heap among the operations");
  app.add_flag("--failures", campaign.failures, "Make allocations and thread starts fail now and then");
  app.add_option("--drop", campaign.drop, "Leave out NAME, or just NAME:write_back, :stream, :fence or :force");
  app.add_option("--engine", "simulator, or trace for code that it cannot see: see --engine trace --help")
      ->transform(CLI::IsMember({"simulator"}, CLI::ignore_case));
  app.add_option("--plugin")->group("");  // so that a plug-in is refused with the reason
  app.set_version_flag("--version", MONTAGE_VERSION);
}

std::string flags_of(const Pair& pair, const Campaign& campaign) {
  std::string flags = " --structure " + std::string(pair.structure) + " --system " + std::string(pair.system) +
                      " --crashes " + std::to_string(campaign.crashes) + " --seed " + std::to_string(campaign.seed);
  if (campaign.threads != 0) flags += " --threads " + std::to_string(campaign.threads);
  if (campaign.items != 0) flags += " --keys " + std::to_string(campaign.items);
  if (campaign.value_size != 0) flags += " --value-size " + std::to_string(campaign.value_size);
  if (campaign.heap_size != 0) flags += " --heap-size " + std::to_string(campaign.heap_size);
  if (campaign.on_disk) flags += " --medium disk";
  if (!campaign.process_crashes) flags += " --power-only";
  if (campaign.transactions) flags += " --transactions";
  if (campaign.compact) flags += " --compact";
  if (campaign.failures) flags += " --failures";
  if (!campaign.drop.empty()) flags += " --drop '" + campaign.drop + "'";
  return flags;
}

int run_campaign(const std::string& command, const Pair& pair, const Campaign& campaign) {
  const auto start = std::chrono::steady_clock::now();
  const Findings findings = check(pair, campaign);
  const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
  const bool violated = !findings.violation.empty();
  if (!violated && !campaign.drop.empty() && findings.times_dropped == 0) {
    throw std::invalid_argument("no site named '" + campaign.drop + "' was reached; check the name and the medium");
  }
  print_csv({Row()
                 .add("structure", pair.structure)
                 .add("system", pair.system)
                 .add("medium", campaign.on_disk ? "disk" : "pmem")
                 .add_if(campaign.threads != 0, "threads", campaign.threads)
                 .add_if(campaign.items != 0, "keys", campaign.items)
                 .add_if(campaign.value_size != 0, "value_size", campaign.value_size)
                 .add_if(campaign.heap_size != 0, "heap_size", campaign.heap_size)
                 .add("power_only", !campaign.process_crashes)
                 .add("drop", campaign.drop)
                 .add("seed", campaign.seed)
                 .add("crashes", findings.crashes)
                 .add("violations", violated ? 1 : 0)
                 .add("undecided", findings.undecided)
                 .add("crashes_per_sec", static_cast<double>(findings.crashes) / time.count())
                 .add("additions", findings.additions)
                 .add("removals", findings.removals)
                 .add("refusals", findings.refusals)
                 .add("transactions", campaign.transactions)
                 .add("commits", findings.commits)
                 .add("rollbacks", findings.rollbacks)
                 .add_if(campaign.compact, "compactions", findings.compactions)
                 .add_if(campaign.failures, "failures", findings.failures)});
  if (!violated) return kSuccess;
  std::cerr << findings.violation;  // at once, since the cause may take seconds
  std::cerr << cause_of(pair, findings) << "replay: " << command << flags_of(pair, findings.replay) << '\n';
  return kFailure;
}

}  // namespace

int run_command(int argc, char** argv, const std::string& command,
                const Pair& (*find)(std::string_view structure, std::string_view system)) {
  return exit_status_of([&] {
    CLI::App app("Crashes a structure on a simulated medium, and checks what it recovers.", command);
    Request request;
    add_flags(app, request);
    try {
      app.parse(argc, argv);
    } catch (const CLI::Success& early_end) {
      return app.exit(early_end);
    } catch (const CLI::ParseError& error) {
      throw std::invalid_argument(std::string(error.what()) + "; see " + command + " --help");
    }
    return run_campaign(command, find(request.structure, request.system), request.campaign);
  });
}

}  // namespace harness::crash
