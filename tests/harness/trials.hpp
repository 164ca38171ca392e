// Small trials on a model subject, and what the check makes of them.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <string>
#include <vector>

#include "bench/host/topology.hpp"
#include "bench/trial/check.hpp"
#include "bench/trial/prefill.hpp"
#include "bench/trial/workers.hpp"
#include "model_subject.hpp"

namespace harness {

inline Workload small(std::string_view mix, unsigned threads = 1) {
  Workload workload;
  workload.mix = Mix::parse(mix);
  workload.shape = workload.mix.has(Operation::kPush) ? Shape::kQueue : Shape::kMap;
  if (workload.mix.has(Operation::kScan)) workload.shape = Shape::kOrderedMap;
  workload.threads = threads;
  workload.duration = {};
  workload.operations = 1000;
  workload.keys = 200;
  workload.prefill = 100;
  workload.longest_scan = 5;
  return workload;
}

inline Workload appending(std::string_view mix, unsigned threads = 1) {
  Workload workload = small(mix, threads);
  workload.appends = workload.hashed_keys = true;
  workload.keys = workload.prefill;
  return workload;
}

inline std::vector<unsigned> cpus_for(std::size_t threads) {
  static const Topology topology = Topology::of_this_machine();
  return topology.cpus_for(threads);
}

inline Outcome run(Subject& subject, const Workload& workload) {
  Crew crew(cpus_for(workload.threads));
  prefill(subject, workload, crew, crew.size());
  return run_workers(subject, workload, crew);
}

using Damage = std::function<void(ModelSubject&)>;

// What the check finds after a trial and some damage.
inline std::string fault_of(ModelSubject&& subject, const Workload& workload, const Damage& damage = {}) {
  Tallies tallies = run(subject, workload).tallies;
  tallies.insert(tallies.begin(), prefill_tally(workload));
  if (damage) damage(subject);
  return check(subject, workload, tallies).fault;
}

inline testing::AssertionResult mentions(const std::string& fault, std::string_view words) {
  if (fault.find(words) != std::string::npos) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "the check said '" << fault << "'";
}

inline constexpr std::string_view kMapMix = "get=2,insert=1,remove=1";
inline constexpr std::string_view kQueueMix = "push=1,pop=1";

}  // namespace harness
