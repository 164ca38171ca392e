#include "trace/crash/lives.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <set>

#include "trace/shared.hpp"
#include "trace/tracer.hpp"

namespace harness::trace {
namespace {

constexpr std::uint64_t kCallsAfterRecovery = 40;
constexpr std::uint64_t kTracedCallsAfterRecovery = 8;
constexpr std::size_t kMostEventsOfCreation = 40'000;
constexpr const char* kClosing = "as it closed";

// The calls of a life, for its parent.
struct Journal {
  std::size_t count;
  std::size_t untraced;
  std::array<Call, 2 * kMostCalls + 1> calls;
};

Client::Caller counting(Progress& progress, Journal* journal = nullptr) {
  return [&progress, journal](Call& call, const std::function<void()>& make) {
    make();
    ++progress.calls;
    if (journal != nullptr) journal->calls.at(journal->count++) = call;
  };
}

void require_pools_in_folder(const Log& log) {
  std::set<std::uint64_t> listed;
  std::set<std::size_t> written;
  for (const Event& event : log.events()) {
    if (event.changes()) written.insert(file_of(event.location));
    if (event.kind != Kind::kFiles) continue;
    for (const Entry& entry : entries_in(log.text(event.after))) listed.insert(entry.inode);
  }
  for (const std::size_t number : written) {
    const Log::File& file = log.files()[number - 1];
    if (listed.contains(file.inode) || log.text(file.path).ends_with(" (deleted)")) continue;
    throw MisplacedPool(fmt::format("it keeps data in {}; make it use the pool's path", log.text(file.path)));
  }
  if (std::ranges::none_of(log.files(), [&](const Log::File& file) { return listed.contains(file.inode); })) {
    throw NoVerdict("it maps no file at the pool's path, so it has nothing to recover from; make it use that path");
  }
}

void require_complete(const Recording& recording, const std::string& folder) {
  if (const std::string gap = recording.log.gap(); !gap.empty()) throw NoVerdict("the log is incomplete: " + gap);
  require_pools_in_folder(recording.log);
  Replay replay(recording.log, recording.start);
  std::string file = replay.advance(recording.log.events().size()).image({}).write(folder);
  if (file.empty()) file = std::filesystem::path(replay.changed_unseen()).filename();
  if (file.empty()) return;
  throw NoVerdict(fmt::format(
      "the log is incomplete: a system call or another process changed the file '{}'; only stores can be followed",
      file));
}

}  // namespace

const Recording::Span* Recording::call_at(Point point) const {
  const auto next = std::ranges::upper_bound(calls, point, {}, &Span::begin);
  return next == calls.begin() ? nullptr : &next[-1];
}

Model Recording::model_at(Point point) const {
  Model result = model;
  for (const Span& span : calls) {
    if (span.begin > point) break;
    span.end <= point ? result.complete(span.call) : result.interrupt(span.call);
  }
  return result;
}

struct Lives::Script {
  bool traces_opening;
  std::uint64_t prefill;
  std::uint64_t calls;
  std::uint64_t seed;
};

Lives::Lives(const Campaign& campaign) : campaign_(campaign), folder_(campaign.scratch + "/pools") {}

// It is never destroyed, for that would close it cleanly.
Subject& Lives::open(Progress& progress) const {
  progress.stage = "as it opened";
  Subject& subject = *campaign_.open(folder_).release();
  progress.stage = "as it worked";
  return subject;
}

Recording Lives::record_first(std::uint64_t seed, bool with_creation) const {
  Recording recording = record({with_creation, campaign_.prefill, campaign_.operations, seed}, {}, {});
  // Nothing is promised of a pool that is half made.
  const Point made = with_creation ? recording.calls.front().end : 0;
  std::erase_if(recording.points, [&](Point point) { return point < made; });
  Image().write(folder_);  // its files will be sparse when they come back
  return recording;
}

Recording Lives::record_recovery(const Image& image, const Model& model, std::uint64_t seed) const {
  return record({true, 0, kTracedCallsAfterRecovery, seed}, image, model);
}

Recording Lives::record(const Script& script, Image image, const Model& model) const {
  image.write(folder_);
  Recording recording{{}, std::move(image), model, {}, {}};
  const std::string copy = campaign_.scratch + "/start";
  const auto journal = shared_with_children<Journal>();
  Supervision watch = supervision();
  if (script.traces_opening && recording.start.files.empty()) {
    watch.has_hung = [&] { return journal->count == 0 && recording.log.events().size() > kMostEventsOfCreation; };
  }
  const auto failure = run_process(watch, [&](Progress& progress) {
    campaign_.load();
    Tracer* tracer = nullptr;  // it lasts as long as the process
    const Client::Caller caller = [&, plain = counting(progress, journal.get())](Call& call, const auto& make) {
      plain(call, [&] { tracer != nullptr ? tracer->follow_call(make) : make(); });
    };
    if (script.traces_opening) tracer = new Tracer(recording.log, {true, folder_});
    Subject* subject = nullptr;
    Call opening{Call::kOpen, 0, kAbsent};
    caller(opening, [&] { subject = &open(progress); });
    Client client(*subject, campaign_.habits, model, script.seed, caller);
    client.fill(script.prefill);
    if (tracer == nullptr) {
      journal->untraced = journal->count;
      tracer = new Tracer(recording.log, {true, folder_, [&] { Image::of(folder_).write(copy); }});
    }
    client.work(script.calls);
    subject->settle();
    tracer->freeze();
  });
  if (failure) {
    throw NoVerdict(fmt::format("it failed {}, with no crash: {}; try it with `run`, or change --mix or the sizes",
                                failure->stage, failure->what),
                    failure->details);
  }
  if (!script.traces_opening) recording.start = Image::of(copy);
  std::filesystem::remove_all(copy);
  require_complete(recording, folder_);

  const Call* call = journal->calls.data();
  for (std::size_t left = journal->untraced; left != 0; --left) recording.model.complete(*call++);
  Point point = 0;
  for (const Event& event : recording.log.events()) {
    ++point;
    if (event.kind == Kind::kCall) recording.calls.push_back({*call++, point, point});
    if (event.kind == Kind::kReturn) recording.calls.back().end = point;
  }
  recording.points = points_in(recording.log);
  return recording;
}

std::optional<Failure> Lives::examine(const Image& image, const Model& model, std::uint64_t seed, bool in_haste) {
  image.write(folder_);
  Supervision watch = supervision();
  watch.wants_details = !in_haste;
  if (in_haste) watch.patience = std::min(watch.patience, std::chrono::milliseconds(200) + 4 * slowest_);
  const auto start = std::chrono::steady_clock::now();
  auto failure = run_process(watch, [&](Progress& progress) {
    campaign_.load();
    Client client(open(progress), campaign_.habits, model, seed, counting(progress));
    progress.stage = "as it was read";
    client.count_blocks();
    client.audit();
    progress.stage = "as it worked on";
    client.work(kCallsAfterRecovery);
    client.audit();
  });
  if (!failure) slowest_ = std::max(slowest_, std::chrono::steady_clock::now() - start);
  return failure;
}

std::optional<Failure> Lives::control(std::uint64_t seed) const {
  Image().write(folder_);
  const auto journal = shared_with_children<Journal>();
  auto failure = run_process(supervision(), [&](Progress& progress) {
    campaign_.load();
    Subject& subject = open(progress);
    const Client::Caller caller = [&](Call& call, const auto& make) {
      counting(progress, call.verb == Call::kGet ? nullptr : journal.get())(call, make);
    };
    Client client(subject, campaign_.habits, {}, seed, caller);
    client.fill(campaign_.prefill);
    client.work(campaign_.operations);
    client.audit();
    progress.stage = kClosing;
    delete &subject;
  });
  if (failure && failure->stage != kClosing) {
    throw NoVerdict(
        fmt::format("it fails with no crash: {}; try it with `run`, or change --mix or the sizes", failure->what),
        failure->details);
  }
  Model model;
  for (const Call& call : std::span(journal->calls.data(), journal->count)) model.complete(call);
  failure = run_process(supervision(), [&](Progress& progress) {
    campaign_.load();
    Client(open(progress), campaign_.habits, model, seed, counting(progress)).audit();
  });
  if (failure && (failure->kind == Failure::kFoundNothing || failure->kind == Failure::kRefused)) {
    throw NoVerdict(fmt::format("it does not recover even a pool that it closed: {}; make it reopen a pool that exists",
                                failure->what),
                    failure->details);
  }
  return failure;
}

}  // namespace harness::trace
