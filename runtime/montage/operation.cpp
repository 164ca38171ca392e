#include <montage/operation.hpp>

#include <algorithm>
#include <string>

#include <montage/error.hpp>

namespace montage {

using detail::Change;
using detail::PayloadHeader;

void Operation::withdraw_deaths() {
  auto& all = worker_.changes;
  const auto is_death = [](Change change) { return !change.is_birth(); };
  all.erase(std::remove_if(all.begin() + static_cast<std::ptrdiff_t>(first_change_), all.end(), is_death), all.end());
}

bool Operation::has_change(const void* payload, bool birth) const {
  return std::ranges::any_of(changes(), [&](Change change) {
    return change.is_birth() == birth && change.header(system_.base()).payload() == payload;
  });
}

bool Operation::discard(const void* payload) {
  if (!is_uncommitted(payload)) return false;
  std::erase_if(worker_.changes, [&](Change change) { return change.header(system_.base()).payload() == payload; });
  free_uncommitted(PayloadHeader::of(payload));
  return true;
}

void Operation::free_uncommitted(PayloadHeader& header) noexcept {
  fence_streams();  // or they could land on the block's next contents
  system_.heap().free(thread(), &header, header.block_bytes());
}

void Operation::abandon_changes() {
  for (const Change change : changes()) {
    if (change.is_birth()) free_uncommitted(change.header(system_.base()));
  }
  worker_.changes.resize(first_change_);
}

void* Operation::duplicate(const void* payload, void* block) {
  const PayloadHeader& original = PayloadHeader::of(payload);
  PayloadHeader& header = allocate(original.payload_size(), block);
  header.reset(original.payload_size(), original.tag());
  system_.heap().flusher(thread()).copy(header.payload(), payload, original.payload_size());
  add_birth(header, header.block_bytes());
  return header.payload();
}

void* Operation::allocate_slowly(std::size_t bytes) {
  if (bytes > Change::kMostBytes) {
    throw Error("a payload of " + std::to_string(bytes) + " bytes is too large; keep each below 512 MiB");
  }
  detail::HeldRoom held = guard_.collect_urgently();
  held.own += worker_.pending_bytes;
  for (const Change change : worker_.changes) {
    if (change.is_birth()) held.own += detail::Heap::rounded(change.header(system_.base()).block_bytes());
  }
  runtime_.sync_if_possible(thread());
  system_.release_spare_blocks(thread());
  return system_.heap().allocate_at_any_cost(thread(), bytes, held);
}

std::uint64_t Operation::help(detail::SharedWord& word, std::uint64_t seen) const {
  for (; detail::Reference::is_one(seen); seen = word.load()) {
    const detail::Reference reference{seen};
    system_.worker(reference.thread()).descriptor.complete(word, reference, system_.clock());
  }
  return seen;
}

}  // namespace montage
