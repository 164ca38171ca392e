#include <montage/store/catalog.hpp>

#include <algorithm>
#include <limits>
#include <vector>

#include <montage/error.hpp>
#include <montage/heap/checksum.hpp>

namespace montage::detail {
namespace {

constexpr std::size_t kLongestName = 255;

std::uint64_t checksum_of(const Catalog::Head& head, std::string_view text) {
  std::string bytes(reinterpret_cast<const char*>(&head), sizeof head);
  return checksum(bytes.append(text).substr(sizeof head.checksum));
}

bool is_name(std::string_view name) {
  const auto is_control = [](unsigned char byte) { return byte < ' '; };
  return !name.empty() && name.size() <= kLongestName && std::ranges::none_of(name, is_control);
}

std::string with_article(const std::string& type) { return (type.starts_with("ordered") ? "an " : "a ") + type; }

}  // namespace

std::optional<std::pair<std::string, Catalog::Entry>> Catalog::read(const void* payload) {
  const auto* head = static_cast<const Head*>(payload);
  const std::string_view text = payload_tail(head);
  if (payload_size(payload) < sizeof(Head) || head->checksum != checksum_of(*head, text)) return std::nullopt;
  const std::string_view name = text.substr(0, head->name_size);
  const auto tag = static_cast<std::uint16_t>(head->tag);
  if (name.size() != head->name_size || !is_name(name) || tag <= kTag) return std::nullopt;
  return std::pair(std::string(name), Entry{std::string(text.substr(name.size())), tag});
}

Catalog::Catalog(const HeapImage& image, std::span<const PayloadsByTag> survivors) {
  std::uint16_t last_in_use = 0;
  for (const PayloadsByTag& part : survivors) {
    for (const auto& [tag, found] : part) {
      if (tag == kTag) payloads_.insert(payloads_.end(), found.begin(), found.end());
      last_in_use = std::max(last_in_use, tag);
    }
  }
  // Tags are given out in order, and a crash keeps a prefix.
  const std::size_t last_tag = kTag + payloads_.size();
  std::vector<bool> taken(payloads_.size());
  for (const void* payload : payloads_) {
    const auto named = read(payload);
    if (!named) image.throw_damaged("an entry of its catalog fails its checksum");
    const Entry& entry = named->second;
    if (entry.tag > last_tag || taken[entry.tag - kTag - 1] || !entries_.insert(*named).second) {
      image.throw_damaged("its catalog has lost or repeats an entry");
    }
    taken[entry.tag - kTag - 1] = true;
  }
  if (last_in_use > last_tag) image.throw_damaged("it has items of a structure that its catalog lacks");
}

Tag Catalog::tag_for(std::string_view name, const std::string& type) const {
  const auto found = entries_.find(name);
  if (found == entries_.end()) {
    if (!is_name(name))
      throw Error("a structure's name is unusable; choose 1 to 255 bytes, with no control characters");
    if (kTag + entries_.size() == std::numeric_limits<std::uint16_t>::max()) {
      throw Error("the heap has 32767 structures, which is the limit; use another heap");
    }
    return Tag{static_cast<std::uint16_t>(kTag + entries_.size() + 1)};
  }
  const Entry& entry = found->second;
  if (entry.type != type) {
    throw WrongType("'" + std::string(name) + "' is " + with_article(entry.type) + ", not " + with_article(type) +
                    "; open it as that, or choose another name");
  }
  return Tag{entry.tag};
}

void Catalog::add(NbMontage& runtime, std::string_view name, const std::string& type) {
  if (entries_.contains(name)) return;
  const auto tag = static_cast<std::uint16_t>(tag_for(name, type));
  Head head{0, tag, static_cast<std::uint32_t>(name.size())};
  head.checksum = checksum_of(head, std::string(name) + type);
  // All the DRAM that the entry needs is taken before the commit.
  decltype(entries_) added;
  added.emplace(name, Entry{type, tag});
  if (payloads_.size() == payloads_.capacity()) payloads_.reserve(2 * payloads_.size() + 1);
  NbMontage::Operation operation(runtime, Tag{kTag}, Reach::kBounded);  // it follows no pointer
  Head* payload = operation.pnew_with(head, name, type);
  operation.commit();
  payloads_.push_back(payload);
  entries_.merge(added);
}

}  // namespace montage::detail
