#include "trace/crash/client.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <numeric>
#include <utility>

namespace harness::trace {
namespace {

constexpr std::uint32_t kUnusedKeysInAudit = 2;

// Keys come in no order, and fit a signed 32-bit integer even when a wrapper adds one.
std::uint64_t number_of(std::uint32_t key, const Habits& habits) {
  return Shuffle((std::uint64_t{1} << std::min<std::size_t>(8 * habits.key_size, 31)) - 1, 0)(key);
}

bool writes(const Call& call) { return call.verb != Call::kGet && call.verb != Call::kOpen; }

std::string shown(std::string_view value) {
  std::string text = "0x";
  for (const char byte : value.substr(0, kWord)) text += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  return value.size() > kWord ? text + "..." : text;
}

}  // namespace

void Model::complete(const Call& call) {
  interrupt(call);
  if (!trace::writes(call)) return;
  versions[call.key] = call.version;
  maybe.erase(call.key);
}

void Model::interrupt(const Call& call) {
  if (!trace::writes(call)) return;
  if (call.key >= versions.size()) versions.resize(call.key + 1, kAbsent);
  writes = std::max(writes, call.version);
  maybe.emplace(call.key, call.version);
}

Client::Client(Subject& subject, const Habits& habits, Model model, std::uint64_t seed, Caller caller)
    : subject_(subject),
      habits_(habits),
      model_(std::move(model)),
      random_(seed, 0),
      caller_(std::move(caller)),
      key_maker_(habits.key_size) {
  for (const auto& [key, version] : model_.maybe) interrupted_.push_back(key);
}

std::string Client::describe(const Call& call, const Habits& habits) {
  constexpr std::array kVerbs{"get", "insert", "put", "remove"};
  if (call.verb == Call::kOpen) return "the opening of the pool";
  return fmt::format("the {} of key {}", kVerbs.at(call.verb), number_of(call.key, habits));
}

std::string Client::value_of(std::uint32_t key, Version version) const {
  Random bytes(key, version);
  std::string value(habits_.value_size, '\0');
  for (char& byte : value) byte = static_cast<char>(bytes.next());
  return value;
}

void Client::fill(std::uint64_t items) {
  for (std::uint32_t key = 0; key < items; ++key) perform(Call::kInsert, key);
}

void Client::work(std::uint64_t calls) {
  for (const std::uint32_t key : std::exchange(interrupted_, {})) {
    perform(Call::kGet, key);
    const Call::Verb verb = model_.versions[key] == kAbsent ? Call::kInsert : Call::kPut;
    if (habits_.mix[verb] != 0) perform(verb, key);
  }
  for (std::uint64_t call = 0; call < calls; ++call) perform(draw_verb(call >= calls - calls / 4));
}

Call::Verb Client::draw_verb(bool shrinking) {
  auto weights = habits_.mix;
  if (shrinking && weights[Call::kRemove] != 0) std::swap(weights[Call::kInsert], weights[Call::kRemove]);
  double left = random_.fraction() * std::accumulate(weights.begin(), weights.end(), 0.0);
  for (const Call::Verb verb : {Call::kInsert, Call::kPut, Call::kRemove}) {
    left -= weights[verb];
    if (left < 0) return verb;
  }
  return Call::kGet;
}

void Client::perform(Call::Verb verb) {
  const auto used = static_cast<std::uint32_t>(model_.versions.size());
  const bool inserts = verb == Call::kInsert;
  if (!inserts || used == habits_.keys || random_.below(4) == 0) {
    for (std::uint32_t step = 0, first = random_.below(used); step < used; ++step) {
      const std::uint32_t key = (first + step) % used;
      if (verb == Call::kGet || (model_.versions[key] == kAbsent) == inserts) return perform(verb, key);
    }
  }
  used < habits_.keys ? perform(Call::kInsert, used) : perform(Call::kGet, random_.below(used));
}

void Client::perform(Call::Verb verb, std::uint32_t key) {
  Call call{verb, key, verb == Call::kInsert || verb == Call::kPut ? ++model_.writes : kAbsent};
  if (key >= model_.versions.size()) model_.versions.resize(key + 1, kAbsent);
  if (verb == Call::kGet) {
    bool found = false;
    if (const std::string fault = look_up(key, found); !fault.empty()) throw WrongContents(fault, false);
    return;
  }
  const std::string_view name = key_maker_.make(number_of(key, habits_));
  std::string value = value_of(key, call.version);
  caller_(call, [&] {
    if (verb == Call::kPut) subject_.put(name, value);
    if (verb == Call::kRemove) subject_.remove(name, value);
    if (verb == Call::kInsert && !subject_.insert(name, value)) call.verb = Call::kGet;  // a table may be full
    subject_.sync();
  });
  model_.complete(call);
}

std::string Client::look_up(std::uint32_t key, bool& found) {
  const std::uint64_t number = number_of(key, habits_);
  const std::string_view name = key_maker_.make(number);
  std::string value;
  Call call{Call::kGet, key, kAbsent};
  caller_(call, [&] { found = subject_.get(name, value); });

  std::vector<Version> allowed{key < model_.versions.size() ? model_.versions[key] : kAbsent};
  for (auto [other, end] = model_.maybe.equal_range(key); other != end; ++other) allowed.push_back(other->second);
  std::vector<std::string> words;
  for (const Version version : allowed) {
    if (found ? version != kAbsent && value == value_of(key, version) : version == kAbsent) {
      if (model_.maybe.erase(key) != 0) model_.versions[key] = version;
      return {};
    }
    words.push_back(version == kAbsent ? "be absent" : "hold " + shown(value_of(key, version)));
  }
  return fmt::format("key {} {}, but should {}", number, found ? "holds " + shown(value) : "is absent",
                     fmt::join(words, " or "));
}

void Client::audit() {
  const std::uint32_t keys = model_.versions.size() + kUnusedKeysInAudit;
  std::string first;
  std::uint32_t wrong = 0;
  bool found_any = false;
  for (std::uint32_t key = 0; key < keys; ++key) {
    bool found = false;
    const std::string fault = look_up(key, found);
    if (!fault.empty() && wrong++ == 0) first = fault;
    found_any |= found;
  }
  if (wrong > 1) first += fmt::format(" ({} of {} keys are wrong)", wrong, keys);
  if (wrong != 0) throw WrongContents(first, !found_any);
  if (habits_.walks) walk();
}

void Client::count_blocks() {
  subject_.settle();
  auto [allocated, owned] = subject_.census();
  std::ranges::sort(allocated);
  std::ranges::sort(owned);
  if (allocated == owned) return;
  throw WrongContents(
      fmt::format("the allocator's {} blocks are not the structure's {}", allocated.size(), owned.size()), false);
}

void Client::walk() {
  subject_.settle();
  const std::size_t expected = model_.versions.size() - std::ranges::count(model_.versions, kAbsent);
  std::size_t items = 0;
  subject_.for_each([&](std::string_view /*key*/, std::string_view /*value*/) { ++items; });
  if (items != expected) throw WrongContents(fmt::format("a walk finds {} items, not {}", items, expected), false);
}

}  // namespace harness::trace
