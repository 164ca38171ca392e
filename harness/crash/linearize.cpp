#include "crash/linearize.hpp"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <unordered_set>
#include <utility>

#include "simulator/random.hpp"

namespace harness::crash {
namespace {

constexpr unsigned kPatience = 200'000;  // states visited

class Search {
 public:
  Search(const Model& model, const History& history, const Cut& cut) : model_(model), cut_(cut) {
    std::array<Time, kValues> first_seen{};
    first_seen.fill(kNever - 1);
    entries_.reserve(history.operations.size());
    for (const Operation& operation : history.operations) {
      if (operation.call == Call::kSync || (operation.refused && !operation.rolled_back)) continue;
      if ((operation.call == Call::kGet || operation.rolled_back) && !operation.completed()) continue;
      entries_.push_back({&operation, operation.ended});
      if (!operation.completed()) continue;
      for (const Operation& call : operation.calls()) {
        ++readers_left_[call.reply.value];
        first_seen[call.reply.value] = std::min(first_seen[call.reply.value], operation.ended);
      }
    }
    if (cut.state) {
      for (const Value value : *cut.state) in_cut_[value] = true;
    }
    for (Entry& entry : entries_) {
      const Value written = entry.operation->argument;
      const bool wanted = entry.operation->completed() || readers_left_[written] != 0 || in_cut_[written];
      if (written != kNoValue && wanted) entry.rank = first_seen[written];
    }
  }

  Linearization run(const State& initial) {
    const bool found = extend(initial, 0, !cut_.state);
    return {found ? Answer::kYes : visited_ > kPatience ? Answer::kUndecided : Answer::kNo, std::move(cuts_)};
  }

 private:
  struct Entry {
    const Operation* operation;
    Time rank;  // a guess at the order, which only speed depends on: writes go in the order in which they were seen
    bool placed = false;
  };

  // Places the remaining operations, none of which is before entries_[first].
  bool extend(const State& state, std::size_t first, bool cut_made) {
    if (++visited_ > kPatience) return false;
    while (first < entries_.size() && entries_[first].placed) ++first;
    // Only an operation that began before every remaining one ended can be next.
    Time deadline = kNever;
    std::size_t last = first;
    for (; last < entries_.size() && entries_[last].operation->began < deadline; ++last) {
      if (!entries_[last].placed) deadline = std::min(deadline, entries_[last].operation->ended);
    }
    const bool may_cut = deadline >= cut_.floor;
    cut_made = cut_made || (may_cut && state == *cut_.state);
    const bool found = (cut_made && deadline == kNever) ||
                       ((cut_made || model_.may_become(state, *cut_.state)) && branch(state, first, last, cut_made));
    if (found && may_cut && !cut_.state && std::ranges::find(cuts_, state) == cuts_.end()) {
      cuts_.insert(cuts_.begin(), state);
    }
    return found;
  }

  struct Move {
    std::size_t entry;
    State after;
  };

  bool branch(const State& state, std::size_t first, std::size_t last, bool cut_made) {
    if (!dead_ends_.empty() && dead_ends_.contains(fingerprint(state, cut_made))) return false;
    const std::size_t base = moves_.size();
    for (std::size_t index = first; index < last; ++index) {
      if (entries_[index].placed) continue;
      const Operation& operation = *entries_[index].operation;
      Move move{index, state};
      if (!fits(operation, move.after, cut_made)) continue;
      if (move.after != state && !operation.rolled_back) {
        moves_.push_back(move);
      } else if (operation.completed()) {  // a read that fits here loses nothing by going first
        moves_.resize(base);
        moves_.push_back({index, state});
        break;
      }
    }
    std::ranges::sort(moves_.begin() + static_cast<std::ptrdiff_t>(base), moves_.end(), std::greater(),
                      [&](const Move& move) { return std::pair(entries_[move.entry].rank, move.entry); });
    while (moves_.size() > base) {
      const Move move = moves_.back();
      moves_.pop_back();
      flip(move.entry);
      if (extend(move.after, first, cut_made)) return true;
      flip(move.entry);
    }
    dead_ends_.insert(fingerprint(state, cut_made));
    return false;
  }

  // Applies the operation. Returns whether it gets its replies, and takes away nothing that another needs.
  bool fits(const Operation& operation, State& state, bool cut_made) const {
    const bool has_replies = operation.completed() || operation.call == Call::kTransaction;
    return std::ranges::all_of(operation.calls(), [&](const Operation& call) {
      const Effect effect = model_.apply(state, call);
      if (has_replies && effect.reply != call.reply) return false;
      return operation.rolled_back || !is_still_needed(effect.evicted, operation, cut_made);
    });
  }

  // A value that has left the state never returns.
  bool is_still_needed(Value value, const Operation& evictor, bool cut_made) const {
    if (value == kNoValue) return false;
    const auto reads_it = [&](const Operation& call) { return evictor.completed() && call.reply.value == value; };
    return readers_left_[value] > std::ranges::count_if(evictor.calls(), reads_it) || (!cut_made && in_cut_[value]);
  }

  void flip(std::size_t index) {
    Entry& entry = entries_[index];
    entry.placed = !entry.placed;
    placed_hash_ ^= harness::scatter(index + 1);
    if (!entry.operation->completed()) return;
    for (const Operation& call : entry.operation->calls()) readers_left_[call.reply.value] += entry.placed ? -1 : 1;
  }

  // A collision could only raise a false alarm, never hide a violation.
  std::uint64_t fingerprint(const State& state, bool cut_made) const {
    std::uint64_t hash = cut_made ? ~placed_hash_ : placed_hash_;
    for (const std::uint64_t word : std::bit_cast<std::array<std::uint64_t, kItems / 8>>(state)) {
      hash = harness::scatter(hash + 1) ^ word;
    }
    return hash;
  }

  const Model& model_;
  const Cut& cut_;
  std::vector<Entry> entries_;
  std::array<int, kValues> readers_left_{};
  std::array<bool, kValues> in_cut_{};
  std::vector<Move> moves_;  // still to be tried, at every depth
  std::uint64_t placed_hash_ = 0;
  std::unordered_set<std::uint64_t> dead_ends_;
  unsigned visited_ = 0;
  std::vector<State> cuts_;
};

}  // namespace

Linearization linearize(const Model& model, const History& history, const Cut& cut) {
  return Search(model, history, cut).run(history.initial);
}

}  // namespace harness::crash
