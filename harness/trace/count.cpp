#include "trace/count.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <map>
#include <stdexcept>
#include <unordered_map>
#include <unordered_set>
#include <utility>

#include <montage/machine/block_counter.hpp>

namespace harness::trace {
namespace {

constexpr std::size_t kSourcesOfAKind = 3;
constexpr std::size_t kFramesOfASource = 3;

// How many of one kind each stack made.
using Tally = std::map<std::uint32_t, std::uint64_t>;

// The frames inside PMDK, and those of our own way into it, say nothing of the index.
std::string source_of(blame::Place place) {
  const auto is_pmdk = [](const blame::Frame& frame) {
    return frame.library.starts_with("libpmem") || frame.function.starts_with("pmem_");
  };
  if (const auto last = std::find_if(place.rbegin(), place.rend(), is_pmdk); last != place.rend()) {
    place.erase(place.begin(), last.base() - 1);
  }
  place.resize(std::min(place.size(), kFramesOfASource));
  std::string text;
  for (const blame::Frame& frame : place) text += (text.empty() ? "" : ", from ") + frame.text();
  return text;
}

class Counter {
 public:
  void add(const Event& event) {
    Thread& thread = threads_[event.thread];
    const Location line = line_of(event.location);
    if (event.kind == Kind::kStore) dirty_.insert(line);
    if (event.kind == Kind::kStream && std::exchange(thread.streamed, line) != line) add_line(event, true);
    if (event.writes_back()) add_line(event, file_of(line) == 0 || dirty_.contains(line) || awaits_another(event));
    if (event.kind == Kind::kSync) ++syncs_;
    if (!event.fences()) return;
    ++counts_.fences;
    ++fences_[event.stack];
    if (event.kind == Kind::kFullFence) ++counts_.full_fences;
    if (thread.blocks.empty()) {
      ++counts_.needless_fences;
      ++needless_fences_[event.stack];
    }
    thread = {};
  }

  Counts finish(const Log& log) {
    if (!log.files().empty()) counts_.needless_lines = needless_;
    if (syncs_ != 0) {
      counts_.caveats.push_back(fmt::format("{} calls of msync or fsync are in none of these counts", syncs_));
    }
    if (outside_ != 0) {
      counts_.caveats.push_back(
          fmt::format("{} of {} write-backs were of memory that is no mapped file, and make nothing durable; they "
                      "count all the same, so check their operands",
                      outside_, counts_.lines));
    }
    blame::Symbolizer symbolizer = log.symbolizer();
    for (const auto& [what, tally] :
         {std::pair("write-backs", &lines_), std::pair("fences", &fences_),
          std::pair("needless write-backs", &needless_lines_), std::pair("needless fences", &needless_fences_)}) {
      std::map<std::string, std::uint64_t> by_place;
      for (const auto& [stack, count] : *tally) by_place[source_of(place_of(log.stack(stack), symbolizer))] += count;
      std::vector<Counts::Source> sources;
      sources.reserve(by_place.size());
      for (const auto& [place, count] : by_place) sources.push_back({what, count, place});
      std::ranges::stable_sort(sources, std::greater(), &Counts::Source::count);
      sources.resize(std::min(sources.size(), kSourcesOfAKind));
      counts_.sources.insert(counts_.sources.end(), sources.begin(), sources.end());
    }
    return counts_;
  }

 private:
  // Since its last fence.
  struct Thread {
    std::unordered_set<Location> unfenced;
    std::unordered_set<Location> blocks;
    std::unordered_set<Location> dirty_blocks;
    Location streamed = 0;
  };

  // A thread cannot rely on another's write-back before that one has fenced.
  bool awaits_another(const Event& event) const {
    return std::ranges::any_of(threads_, [&](const auto& thread) {
      return thread.first != event.thread && thread.second.unfenced.contains(line_of(event.location));
    });
  }

  void add_line(const Event& event, bool needed) {
    Thread& thread = threads_[event.thread];
    const Location block = event.location / montage::machine::kMediaBlockSize;
    ++counts_.lines;
    ++lines_[event.stack];
    if (file_of(event.location) == 0) ++outside_;
    if (thread.blocks.insert(block).second) ++counts_.media_blocks;
    if (needed && thread.dirty_blocks.insert(block).second) ++counts_.dirty_media_blocks;
    if (needed && event.kind != Kind::kFlush) thread.unfenced.insert(line_of(event.location));
    dirty_.erase(line_of(event.location));
    if (needed) return;
    ++needless_;
    ++needless_lines_[event.stack];
  }

  Counts counts_;
  std::map<std::uint16_t, Thread> threads_;
  std::unordered_set<Location> dirty_;
  std::uint64_t needless_ = 0;
  std::uint64_t outside_ = 0;
  std::uint64_t syncs_ = 0;
  Tally lines_;
  Tally fences_;
  Tally needless_lines_;
  Tally needless_fences_;
};

}  // namespace

std::string Counts::report(std::uint64_t operations) const {
  std::string text;
  std::string_view heading;
  for (const Source& source : sources) {
    if (std::exchange(heading, source.what) != source.what) text += fmt::format("{} per operation:\n", source.what);
    text += fmt::format("{:9.3f}  {}\n", static_cast<double>(source.count) / operations, source.place);
  }
  for (const std::string& caveat : caveats) text += caveat + "\n";
  return text;
}

std::string Counts::disagreement(const montage::machine::FlushCounts& own) const {
  // A background thread may work between the start of one count and that of the other. The flush layer's own mfence
  // belongs to --fence-delay.
  const auto differ = [](std::uint64_t one, std::uint64_t other) {
    return std::max(one, other) - std::min(one, other) > 8 + std::max(one, other) / 50;
  };
  if (!differ(lines, own.lines) && !differ(fences - full_fences, own.fences)) return {};
  return fmt::format(
      "the trace saw {} write-backs and {} fences, but the flush layer {} and {}: the system flushes for itself, so "
      "use the traced_ columns, and neither --fence-delay nor --line-delay",
      lines, fences, own.lines, own.fences);
}

Counts count(const std::function<void()>& work) {
  Log log;
  {
    const Tracer tracer(log, {});
    work();
  }
  if (!log.gap().empty()) throw std::runtime_error("the trace gives no counts, for it is incomplete: " + log.gap());
  Counter counter;
  for (const Event& event : log.events()) counter.add(event);
  return counter.finish(log);
}

}  // namespace harness::trace
