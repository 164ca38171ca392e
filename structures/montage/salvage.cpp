#include <montage/salvage.hpp>

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <map>
#include <set>
#include <system_error>
#include <utility>

#include <montage/cas_obj.hpp>
#include <montage/error.hpp>
#include <montage/store/salvage/damaged_heap.hpp>
#include <montage/store/store_core.hpp>

namespace montage {
namespace {

using detail::Catalog;
using detail::Item;
using detail::PayloadHeader;
using machine::HeapFile;

std::uint64_t serial_of(const Item* item) {
  std::uint64_t serial = 0;
  item->key().copy(reinterpret_cast<char*>(&serial), sizeof serial);
  return serial;
}

// What is sound in a damaged heap, by structure, and what is lost.
class SalvagePlan {
 public:
  explicit SalvagePlan(const detail::DamagedHeap& damaged) : damaged_(damaged), losses_(damaged.losses()) {
    for (const auto& [tag, payloads] : damaged.survivors()) {
      for (const void* payload : payloads) {
        if (tag == Catalog::kTag) add_entry(payload);
        if (tag > Catalog::kTag) add_item(structures_[tag], *static_cast<const Item*>(payload));
      }
    }
    // What only looked like items makes no structure.
    std::erase_if(structures_,
                  [](const auto& entry) { return entry.second.name.empty() && entry.second.items.empty(); });
    for (auto& [tag, structure] : structures_) {
      if (structure.name.empty()) name_orphan(tag, structure);
      put_in_order(structure);
    }
    std::ranges::stable_sort(losses_, {}, &Loss::offset);
  }

  bool has_structures() const { return !structures_.empty(); }
  const std::vector<Loss>& losses() const { return losses_; }

  // Throws HeapFull.
  void copy_to(detail::StoreCore& core) const {
    NbMontage& runtime = core.runtime();
    for (const auto& [tag, structure] : structures_) {
      if (structure.is_queue()) {
        detail::ByteQueue& queue = core.queue(structure.name, structure.type);
        for (const Item* item : structure.items) queue.push(item->value());
      } else {  // the items of an ordered map need no order
        detail::ByteMap& map = core.map(structure.name, structure.type);
        for (const Item* item : structure.items) map.put(item->key(), item->value());
      }
    }
    for (const auto& [tag, payloads] : damaged_.survivors()) {
      if (tag >= Catalog::kTag) break;
      for (const void* payload : payloads) {
        const auto* first_byte = static_cast<const char*>(payload);
        NbMontage::Operation operation(runtime, Tag{tag});
        operation.pnew_with(*first_byte, {}, payload_tail(first_byte));
        CASObj<int>().lin_CAS(operation, 0, 1);
      }
    }
    runtime.sync();
  }

 private:
  struct Structure {
    bool is_queue() const { return type.starts_with("queue<"); }

    std::string name;
    std::string type;
    std::vector<const Item*> items;
  };

  void add_entry(const void* payload) {
    const auto named = Catalog::read(payload);
    if (!named) return lose(payload, {}, {}, "the name and type of a structure are damaged");
    const auto& [name, entry] = *named;
    if (structures_.contains(entry.tag) || !names_.insert(name).second) {
      return lose(payload, name, {}, "the catalog repeats an entry");
    }
    structures_[entry.tag] = {name, entry.type, {}};
  }

  void add_item(Structure& structure, const Item& item) {
    if (damaged_.is_sound(item)) {
      structure.items.push_back(&item);
    } else if (item.has_sound_key(damaged_.base())) {
      lose(&item, structure.name, std::string(item.key()), "an item's value is damaged");
    } else {
      lose(&item, structure.name, {},
           item.has_long_key() ? "an item's key or value is damaged" : "an item's key is damaged");
    }
  }

  void name_orphan(std::uint16_t tag, Structure& structure) {
    structure.name = "lost+found " + std::to_string(tag);
    while (!names_.insert(structure.name).second) structure.name += '+';
    structure.type = "map<string,string>";
    losses_.push_back(
        {0, structure.name, {}, "a structure's name and type are lost; this map of strings has its bytes"});
  }

  // Of two items with one key, the younger stays.
  void put_in_order(Structure& structure) {
    std::vector<const Item*>& items = structure.items;
    std::ranges::sort(items, [&](const Item* left, const Item* right) {
      if (left->key() == right->key()) return left->header().birth.load() > right->header().birth.load();
      return structure.is_queue() ? serial_of(left) < serial_of(right) : left->key() < right->key();
    });
    std::vector<const Item*> distinct;
    for (const Item* item : items) {
      if (distinct.empty() || distinct.back()->key() != item->key()) {
        if (structure.is_queue() && !distinct.empty() && serial_of(item) != serial_of(distinct.back()) + 1) {
          lose(item, structure.name, {}, "the queue lacks items before this one");
        }
        distinct.push_back(item);
      } else {
        lose(item, structure.name, std::string(item->key()), "another item, no older, has the same key");
      }
    }
    items = std::move(distinct);
  }

  void lose(const void* payload, std::string structure, std::optional<std::string> key, std::string cause) {
    const auto offset = reinterpret_cast<const std::byte*>(&PayloadHeader::of(payload)) - damaged_.base();
    losses_.push_back({static_cast<std::size_t>(offset), std::move(structure), std::move(key), std::move(cause)});
  }

  const detail::DamagedHeap& damaged_;
  std::vector<Loss> losses_;
  std::map<std::uint16_t, Structure> structures_;
  std::set<std::string> names_;
};

// A directory of our own, in which the new heap lies until it is whole.
class Unfinished {
 public:
  explicit Unfinished(const std::string& final_path)
      : directory_(final_path + ".unfinished-XXXXXX"), path_(directory_ + "/heap") {
    if (mkdtemp(directory_.data()) == nullptr) {
      const std::string cause = std::generic_category().message(errno);
      throw Error("cannot create " + final_path + ": " + cause + "; check its directory, or choose another place");
    }
    std::ranges::copy(directory_, path_.begin());
  }
  Unfinished(const Unfinished&) = delete;
  Unfinished& operator=(const Unfinished&) = delete;
  ~Unfinished() {
    unlink(path_.c_str());
    rmdir(directory_.c_str());
  }

  const std::string& path() const { return path_; }

 private:
  std::string directory_;
  std::string path_;
};

}  // namespace

std::vector<Loss> salvage(const std::string& from, const std::string& to) {
  if (HeapFile::exists(to)) throw Error(to + " exists; choose a new name for the salvaged heap");
  const detail::DamagedHeap damaged(from);
  const SalvagePlan plan(damaged);
  if (!damaged.version() && !plan.has_structures()) {
    throw BadHeap(from + " is not a Montage heap, or nothing is left of it; check the name");
  }
  // The same items may need more room in another order, or if the file has been cut short.
  for (std::size_t size = std::max(damaged.size(), detail::kSmallestHeap);; size += size / 2) {
    const Unfinished unfinished(to);
    try {
      detail::StoreCore core(unfinished.path(), {.size = size, .epoch_length = {}, .max_threads = 2});
      plan.copy_to(core);
    } catch (const HeapFull&) {
      continue;
    }
    std::vector<Loss> losses = plan.losses();  // nothing may fail once the heap has its name
    HeapFile copy(unfinished.path(), HeapFile::Mode::kWrite);
    copy.take_access_of(damaged.file());
    copy.move_to(to);
    return losses;
  }
}

}  // namespace montage
