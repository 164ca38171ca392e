#include "crash/client.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include <montage/error.hpp>

#include "simulator/scheduler.hpp"
#include "simulator/storage.hpp"

namespace harness::crash {

using simulator::fail;
using simulator::Storage;

Client::Client(const Traits& traits, std::string path, unsigned items, unsigned largest_value, std::uint64_t seed,
               bool side_queue)
    : traits_(traits),
      model_(side_queue ? model_of_map_and_queue() : model_of(traits.shape)),
      path_(std::move(path)),
      random_(seed),
      dictionary_(items, largest_value, random_),
      shortage_(~seed) {
  history_.operations.reserve(kMostCalls + kMostReruns + 1);  // so that no call allocates it in the arena
}

State Client::read(Subject& subject) const {
  State state{};
  unsigned next = model_.keyed ? kSideQueue : 0;  // of a queue or stack
  subject.for_each([&](std::string_view key, std::string_view value) {
    const bool has_key = model_.keyed && !(model_.has_side_queue && key.empty());
    const unsigned index = has_key ? dictionary_.number_of_key(key) : next++;
    if (index == kItems) fail("found more items than there have ever been");
    if (state[index] != kNoValue) fail("found k" + std::to_string(index) + " twice");
    state[index] = dictionary_.number_of_value(value);
  });
  return state;
}

void Client::restart(const State& contents) {
  history_.initial = dictionary_.keep_only(contents);
  history_.operations.clear();
  clock_ = 0;
  const auto items = std::span(contents).subspan(model_.keyed ? kSideQueue : 0);
  length_bound_ = static_cast<unsigned>(items.size() - std::ranges::count(items, kNoValue));
  reruns_ = compacting_ = 0;
  sync_has_failed_ = false;
}

void Client::call(Subject& subject, const Mix& mix) {
  if (mix.compactions_in_64 != 0 && random_.below(64) < mix.compactions_in_64 && compacting_ < mix.most_compactions) {
    return void(compact(subject));
  }
  if (traits_.shape == Shape::kOrderedMap && mix.get != 0 && random_.one_in(16)) return scan(subject);
  if (mix.transactions_in_8 != 0 && random_.below(8) < mix.transactions_in_8) return transact(subject);
  record(subject, choose(mix));
}

void Client::sync(Subject& subject) { record(subject, {.call = Call::kSync}); }

void Client::record(Subject& subject, const Operation& operation) {
  const bool must_fail = operation.call == Call::kSync && sync_has_failed_;
  const std::size_t index = begin(operation);
  try {
    Reply reply;
    if (!shortage_.allows([&] { reply = perform(subject, operation); })) return refuse(index, true);
    end(index, reply);
    if (must_fail) fail("a sync claimed success after another had reported a failed write");
    if (operation.call == Call::kPop && reply.result) --length_bound_;
  } catch (const montage::HeapFull&) {
    if (operation.call == Call::kSync) throw;
    refuse(index, false);
  } catch (const montage::WriteFailed&) {  // the operation counts as interrupted
    if (!Storage::current().force_has_failed()) throw;
    sync_has_failed_ |= operation.call == Call::kSync;
  }
}

// It changes no item, so it stays out of the history.
bool Client::compact(Subject& subject) {
  bool finished = false;
  ++compacting_;
  try {
    finished = shortage_.allows([&] { subject.compact(); });
  } catch (const montage::WriteFailed&) {
    if (!Storage::current().force_has_failed()) throw;
  }
  --compacting_;
  compactions_ += finished ? 1 : 0;
  return finished;
}

void Client::close(std::unique_ptr<Subject> subject) {
  const std::size_t index = begin({.call = Call::kSync});
  shortage_.allows([&] { subject.reset(); });
  if (!Storage::current().force_has_failed()) end(index, {true});  // a destructor has no way to report one
}

Operation Client::choose(const Mix& mix) {
  const bool keyed = model_.keyed && !(model_.has_side_queue && random_.one_in(4));
  const std::array<std::pair<Call, unsigned>, 5> weights{{
      {Call::kGet, keyed ? mix.get : 0},
      {keyed ? Call::kInsert : Call::kPush, mix.insert},
      {Call::kPut, keyed && traits_.has_put ? mix.put : 0},
      {keyed ? Call::kRemove : Call::kPop, mix.remove},
      {Call::kSync, traits_.guarantee == Guarantee::kBuffered ? mix.sync : 0},
  }};
  Call chosen = Call::kSync;
  unsigned total = 0;
  for (const auto& [call, weight] : weights) {
    total += weight;
    if (random_.below(total) < weight) chosen = call;
  }
  return fill_in(chosen, keyed ? random_.below(dictionary_.key_count()) : 0);
}

Operation Client::fill_in(Call call, unsigned key) {
  const std::size_t room = model_.keyed ? kItems - kSideQueue : kItems;
  if (call == Call::kPush && length_bound_ >= std::min<std::size_t>(dictionary_.key_count(), room)) call = Call::kPop;
  if (call == Call::kPush) ++length_bound_;
  Operation operation{.call = call, .key = static_cast<std::uint8_t>(key)};
  if (stores_value(call)) operation.argument = dictionary_.invent(Storage::current().contents(path_), random_);
  return operation;
}

// A scan is not atomic, so it stays out of the history: it need only ascend, and show values with their own keys.
void Client::scan(Subject& subject) {
  const std::string_view from = dictionary_.key(random_.below(dictionary_.key_count()));
  std::optional<std::string_view> previous;
  const unsigned limit = random_.between(1, dictionary_.key_count());
  const Visit check = [&](std::string_view key, std::string_view value) {
    const unsigned key_number = dictionary_.number_of_key(key);
    const Value number = dictionary_.number_of_value(value);
    const auto wrote_it = [&](const Operation& operation) {
      return !operation.rolled_back && std::ranges::any_of(operation.calls(), [&](const Operation& write) {
        return is_keyed(write.call) && write.key == key_number && write.argument == number;
      });
    };
    if (previous ? key <= *previous : key < from) fail("a scan is out of order");
    if (history_.initial[key_number] != number && std::ranges::none_of(history_.operations, wrote_it)) {
      fail("a scan shows a value with another's key");
    }
    previous = dictionary_.key(key_number);
  };
  shortage_.allows([&] { subject.scan(from, limit, check); });
}

std::size_t Client::begin(Operation operation) {
  if (history_.operations.size() > kMostCalls + kMostReruns) fail("too many calls for one history");
  operation.thread = simulator::thread_number();
  operation.began = ++clock_;
  history_.operations.push_back(operation);
  return history_.operations.size() - 1;
}

void Client::end(std::size_t index, Reply reply) {
  history_.operations[index].reply = reply;
  history_.operations[index].ended = ++clock_;
}

void Client::refuse(std::size_t index, bool starved) {
  end(index, {});
  Operation& operation = history_.operations[index];
  operation.refused = true;
  operation.starved = starved;
  if (operation.call == Call::kPush) --length_bound_;
}

}  // namespace harness::crash
