#include "crash/scenario.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>
#include <vector>

#include <montage/error.hpp>
#include <montage/machine/machine.hpp>

#include "crash/bystanders.hpp"
#include "crash/describe.hpp"
#include "crash/oracle.hpp"
#include "crash/stopping.hpp"
#include "simulator/arena.hpp"

namespace harness::crash {
namespace {

using montage::machine::Medium;
using montage::machine::Thread;
using simulator::fail;
using simulator::failures::Spared;

void light(const Fuse& fuse) { simulator::crash_after(fuse.steps, fuse.least); }

void check_census(BlockCensus census) {
  std::ranges::sort(census.allocated);
  std::ranges::sort(census.owned);
  if (std::ranges::adjacent_find(census.owned) != census.owned.end()) fail("a block has two owners");
  if (!std::ranges::includes(census.allocated, census.owned)) fail("a block is both free and in use");
  if (census.allocated != census.owned) {
    fail("blocks have leaked: " + std::to_string(census.allocated.size()) + " are allocated and " +
         std::to_string(census.owned.size()) + " in use");
  }
}

void count_work(const History& history, Findings& findings) {
  for (const Operation& operation : history.operations) {
    if (operation.refused && !operation.starved) ++findings.refusals;
    if (operation.rolled_back) ++findings.rollbacks;
    if (operation.refused || operation.rolled_back || !operation.completed()) continue;
    if (operation.call == Call::kTransaction) ++findings.commits;
    for (const Operation& done : operation.calls()) {
      if (!done.reply.result && done.call != Call::kPut) continue;
      if (stores_value(done.call)) ++findings.additions;
      if (done.call == Call::kRemove || done.call == Call::kPop) ++findings.removals;
    }
  }
}

}  // namespace

Scenario::Scenario(const Pair& pair, const Campaign& campaign, Findings& findings)
    : pair_(pair),
      campaign_(campaign),
      findings_(findings),
      random_(harness::scatter(campaign.seed)),
      heap_(campaign, random_),
      storage_(campaign.on_disk ? Medium::kDisk : Medium::kPersistentMemory, random_.next()),
      client_(pair.traits, kPath, heap_.items, heap_.largest_value, random_.next(),
              campaign.transactions && pair.traits.has_side_queue),
      ambush_(random_.next()),
      formatting_(heap_.on_device) {
  storage_.drop(campaign.drop);
  if (random_.one_in(2)) storage_.watch([this](std::string_view site) { ambush_.on_site(site); });
  if (heap_.on_device) storage_.add_device(kPath, heap_.size);
}

void Scenario::run() {
  while (live()) crash();
  findings_.times_dropped += storage_.times_dropped();
  findings_.compactions += client_.compactions();
  findings_.failures += client_.shortage().failures();
}

bool Scenario::live() {
  const bool last = crashes_ == campaign_.crashes;
  const LifePlan plan(campaign_, pair_.traits, heap_, random_);
  loses_power_ = plan.loses_power;
  recovered_.reset();
  const simulator::Outcome outcome = simulator::run(plan.schedule, [&] { live(plan, last); });
  if (outcome.ending == simulator::Ending::kUnsupported) throw std::invalid_argument(outcome.message);
  if (!outcome.message.empty()) report(outcome.message);
  return outcome.message.empty() && !last;
}

void Scenario::crash() {
  since_history_.append(loses_power_ ? "  power failure " : "  process crash ").append(phase_).append("\n");
  loses_power_ ? storage_.lose_power() : storage_.end_process();
  ++crashes_;
  ++findings_.crashes;
}

// The last life only recovers.
void Scenario::live(const LifePlan& plan, bool last) {
  const Spared spared;
  phase_ = "while opening";
  ambush_.armed = !last;
  if (!last) {
    light(plan.in_opening);
    storage_.fail_force(plan.failing_force);
  }
  std::unique_ptr<Subject> subject = open_despite_failures(plan, last);
  if (!subject) return;
  light({});
  ambush_.armed = false;
  phase_ = "after recovery";
  verify(*subject);
  if (last) simulator::crash();
  phase_ = "during work";
  ambush_.armed = true;
  work(*subject, plan);
  close(std::move(subject), plan);
}

std::unique_ptr<Subject> Scenario::open_despite_failures(const LifePlan& plan, bool last) {
  if (!heap_.on_device) heap_.size = std::min(heap_.size + plan.growth, simulator::Storage::kLargestFile);
  if (!plan.short_in_opening) return open(plan, last);
  Shortage& shortage = client_.shortage();
  std::unique_ptr<Subject> subject;
  shortage.begin(120);
  const bool opened = shortage.allows([&] { subject = open(plan, last); });
  shortage.end();
  return opened ? std::move(subject) : open(plan, last);
}

// Null if a forced write failed.
std::unique_ptr<Subject> Scenario::open(const LifePlan& plan, bool last) {
  Setup setup{.path = kPath, .options = plan.options, .buckets = heap_.buckets, .value_size = heap_.largest_value};
  setup.options.size = heap_.size;
  setup.side_queue = client_.model().has_side_queue;
  if (!heap_.on_device || !plan.reformats || formatting_ || last) {
    try {
      return pair_.open(setup);
    } catch (const montage::WriteFailed&) {
      if (!storage_.force_has_failed()) throw;
      return nullptr;
    } catch (const montage::BadHeap&) {
      if (!formatting_) throw;
    }
  }
  formatting_ = setup.options.format_device = true;
  if (!last) light(plan.in_formatting);
  std::unique_ptr<Subject> subject = pair_.open(setup);
  client_.restart({});
  return subject;
}

void Scenario::verify(Subject& subject) {
  subject.settle();
  const State contents = client_.read(subject);
  // An interrupted formatting may leave an empty heap, or the old one as a crash would.
  if (!std::exchange(formatting_, false) || contents != State{}) {
    const simulator::OutsideArena outside;
    const Verdict verdict = judge(client_.model(), pair_.traits.guarantee, client_.history(), contents);
    if (verdict.legal == Answer::kNo) fail(verdict.complaint);
    if (verdict.legal == Answer::kUndecided) ++findings_.undecided;
  }
  check_census(subject.census());
  recovered_ = contents;
  count_work(client_.history(), findings_);
  client_.restart(contents);
  since_history_.clear();
}

void Scenario::work(Subject& subject, const LifePlan& plan) {
  Bystanders bystanders(plan.bystanders, [&] {
    try {
      subject.sync();
    } catch (const montage::WriteFailed&) {
      if (!storage_.force_has_failed()) throw;
    }
  });
  // The workers take the slots that this frees, which lie far apart.
  for (unsigned count = std::min(plan.workers - 1, plan.bystanders); count != 0; --count) {
    bystanders.dismiss(random_.below(plan.bystanders));
  }
  unsigned calls = 0;
  const auto take_shift = [&](unsigned length) {
    const Spared spared;
    for (; length != 0 && calls < plan.calls; --length) {
      if (calls++ == plan.call_that_lights_it) light(plan.in_work);
      if (plan.short_in_work) client_.shortage().before_call();
      client_.call(subject, plan.mix);
      simulator::note_progress();
    }
  };
  if (plan.freeze != 0) {
    work_with_one_stopped(plan.workers, plan.freeze, [&] { take_shift(plan.calls); });
    client_.shortage().end();
    client_.sync(subject);
    simulator::crash();
  }
  std::vector<Thread> workers;
  for (unsigned worker = 0; worker < plan.workers; ++worker) {
    workers.emplace_back([&] {
      const Spared spared;
      if (plan.shift == 0) take_shift(plan.calls);
      while (calls < plan.calls) Thread([&] { take_shift(plan.shift); }).join();
    });
  }
  workers.clear();
  if (plan.in_work.steps != 0) simulator::crash();
  client_.shortage().end();
}

// Recovery frees every block that is not in use, so what a failed call has leaked shows only before a crash.
void Scenario::close(std::unique_ptr<Subject> subject, const LifePlan& plan) {
  phase_ = "after work";
  if (plan.short_in_work && pair_.traits.has_compact && plan.failing_force == 0) {
    subject->compact();
    check_census(subject->census());
  }
  phase_ = "while closing";
  light(plan.in_closing);
  if (plan.short_in_closing) client_.shortage().begin(8);
  client_.close(std::move(subject));
  phase_ = "after closing";
  simulator::end_thread_locals();
  client_.shortage().end();
  const std::size_t leaked = simulator::arena::live_unaligned_bytes();
  if (campaign_.failures && leaked != 0) fail("DRAM has leaked: " + std::to_string(leaked) + " bytes are left");
}

void Scenario::report(const std::string& complaint) {
  findings_.violation = "history:\n" + describe(client_.model(), client_.history()) + since_history_ + "violation " +
                        phase_ + ":\n" + complaint + "\n";
}

}  // namespace harness::crash
