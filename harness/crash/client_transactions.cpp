// The transactions of a Client. Each run of a body is an operation of the history, so that the oracle also judges what
// was seen by those that did not commit.
#include <algorithm>
#include <string_view>
#include <utility>
#include <vector>

#include <montage/error.hpp>

#include "crash/client.hpp"
#include "simulator/arena.hpp"
#include "simulator/storage.hpp"

namespace harness::crash {
namespace {

// What a body throws when it changes its mind.
struct GiveUp {};

int growth_of_queue(const std::vector<Operation>& steps) {
  int growth = 0;
  for (const Operation& step : steps) {
    if (step.call == Call::kPush) ++growth;
    if (step.call == Call::kPop && step.reply.result) --growth;
  }
  return growth;
}

}  // namespace

std::vector<Operation> Client::choose_steps() {
  const unsigned keys = dictionary_.key_count();
  const unsigned first = random_.below(keys);
  const unsigned second = (first + 1 + random_.below(keys - 1)) % keys;
  std::vector<Operation> steps;
  unsigned writes = 0;
  const auto add = [&](Call call, unsigned key) {
    if (!is_keyed(call) && !model_.has_side_queue) call = Call::kGet;
    if (stores_value(call) && ++writes > kMostWrites) call = Call::kGet;
    steps.push_back(fill_in(call, key));
  };
  const auto add_some = [&](std::initializer_list<Call> calls, auto choose_key) {
    for (unsigned count = random_.between(1, 6); count != 0; --count) {
      const Call call = random_.among(calls);
      add(call, choose_key());
    }
  };
  const auto any_key = [&] { return random_.below(keys); };
  switch (random_.below(8)) {
    case 0:  // a transfer
      for (const Call call : {Call::kGet, Call::kPut}) {
        for (const unsigned key : {first, second}) add(call, key);
      }
      break;
    case 1:  // two of these would skew on hits
    case 2:  // or on misses
      add(Call::kGet, first);
      add(random_.among({Call::kRemove, Call::kInsert}), second);
      break;
    case 3:
      add_some({Call::kGet, Call::kInsert, Call::kPut, Call::kRemove}, [&] { return first; });
      break;
    case 4:
      add_some({Call::kGet}, any_key);
      break;
    case 5:
      add_some({Call::kPush, Call::kPop}, any_key);
      break;
    default:
      add_some({Call::kGet, Call::kInsert, Call::kPut, Call::kRemove, Call::kPush, Call::kPop}, any_key);
  }
  return steps;
}

void Client::transact(Subject& subject) {
  const std::vector<Operation> steps = choose_steps();
  // A Store's bodies may throw anything, and catch anything.
  const bool gives_up = model_.has_side_queue && random_.one_in(12);
  const bool catches = model_.has_side_queue && random_.one_in(12);
  std::vector<std::string_view> keys;
  std::size_t bytes = 0;
  for (const Operation& step : steps) {
    keys.push_back(dictionary_.key(step.key));
    bytes += keys.back().size() + dictionary_.value(step.argument).size();
  }

  const Operation blank{.call = Call::kTransaction, .rolled_back = true};
  std::size_t index = begin(blank);
  const auto run = [&]() -> Operation& { return history_.operations[index]; };
  const auto roll_back = [&] {
    run().rolled_back = true;
    end(index, {});
  };
  bool has_run = false;
  const TransactionBody body = [&](MapTransaction& transaction) {
    if (std::exchange(has_run, true)) {
      roll_back();
      if (reruns_++ < kMostReruns) index = begin(blank);
      run().steps.clear();
    }
    for (Operation step : steps) {
      try {
        step.reply = perform(transaction, step);
      } catch (...) {
        if (catches) continue;
        throw;
      }
      const simulator::OutsideArena outside;
      run().steps.push_back(step);
      roll_back();  // as a crash would, for now
    }
    if (gives_up) throw GiveUp();
    run().rolled_back = false;
    run().ended = kNever;
  };

  try {
    if (shortage_.allows([&] { subject.transact({keys, steps.size(), bytes}, body); })) {
      end(index, {true});
      length_bound_ += growth_of_queue(run().steps);
    } else {
      roll_back();
      refuse(index, true);
    }
  } catch (const GiveUp&) {
    roll_back();
  } catch (const montage::HeapFull&) {
    roll_back();
    refuse(index, false);
  } catch (const montage::WriteFailed&) {  // as interrupted
    if (!simulator::Storage::current().force_has_failed()) throw;
    return;
  }
  length_bound_ -= std::ranges::count(steps, Call::kPush, &Operation::call);  // which `fill_in` has counted
}

}  // namespace harness::crash
