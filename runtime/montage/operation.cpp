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
  fence_streams();  // or they could land on the block's next contents
  std::erase_if(worker_.changes, [&](Change change) { return change.header(system_.base()).payload() == payload; });
  PayloadHeader& header = PayloadHeader::of(payload);
  system_.heap().free(thread(), &header, header.block_bytes());
  return true;
}

void Operation::abandon_changes() {
  withdraw_deaths();
  if (!changes().empty()) fence_streams();  // as in `discard`
  for (const Change change : changes()) {
    PayloadHeader& header = change.header(system_.base());
    system_.heap().free(thread(), &header, header.block_bytes());
  }
  worker_.changes.resize(first_change_);
}

void* Operation::duplicate(const void* payload, void* block) {
  const PayloadHeader& original = PayloadHeader::of(payload);
  PayloadHeader& header = allocate(original.payload_size(), block);
  header.reset(original.payload_size(), original.tag());
  system_.heap().flusher(thread()).copy(header.payload(), payload, original.payload_size());
  worker_.changes.push_back(Change::birth(offset_of(header), header.block_bytes()));
  return header.payload();
}

void* Operation::allocate_slowly(std::size_t bytes) {
  if (bytes > Change::kMostBytes) {
    throw Error("a payload of " + std::to_string(bytes) + " bytes is too large; keep each below 512 MiB");
  }
  guard_.collect_urgently();
  runtime_.sync_if_possible(thread());
  system_.release_spare_blocks(thread());
  return system_.heap().allocate_at_any_cost(thread(), bytes, [this] { return system_.expects_room(thread()); });
}

std::uint64_t Operation::help(detail::SharedWord& word, std::uint64_t seen) const {
  for (; detail::Reference::is_one(seen); seen = word.load()) {
    const detail::Reference reference{seen};
    system_.worker(reference.thread()).descriptor.complete(word, reference, system_.clock());
  }
  return seen;
}

}  // namespace montage
