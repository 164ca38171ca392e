#include "library/damage.hpp"

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <optional>
#include <stdexcept>
#include <string_view>
#include <vector>

#include <montage/heap/checksum.hpp>
#include <montage/heap/crc32c.hpp>
#include <montage/montage.hpp>
#include <montage/store/catalog.hpp>
#include <montage/store/item.hpp>

#include "library/files.hpp"
#include "library/sample.hpp"

namespace damage {
namespace {

using montage::detail::Catalog;
using montage::detail::Identity;
using montage::detail::PayloadHeader;
using montage::detail::SealedWord;
using montage::machine::kLineSize;

struct Fixture {
  explicit Fixture(const std::string& name) : bytes(support::fixture(name)) {
    for (std::size_t offset = 0; offset + 8 <= bytes.size(); offset += 8) {
      if (bytes.compare(offset, 8, std::string(8, '\0')) == 0) continue;
      if (offset % kLineSize < 40 || offset > bytes.size() - bytes.size() / 64) telling_words.push_back(offset);
    }
  }

  std::string bytes;
  std::vector<std::size_t> telling_words;  // where metadata may lie: early in a line, or in the table
};

struct Edit {
  std::uint16_t kind;
  std::uint16_t place;
  std::uint32_t value;
};

// Only what could be a catalog entry or a sealed item, because sealing would hide any other edit.
void reseal(std::string& heap, std::size_t line) {
  char* const start = heap.data() + line;
  if (line == 0) {
    reinterpret_cast<Identity*>(start)->checksum = montage::detail::checksum({start, offsetof(Identity, checksum)});
    return;
  }
  auto& header = *reinterpret_cast<PayloadHeader*>(start);
  if (header.tag() < Catalog::kTag || header.payload_size() < 8 || line + header.block_bytes() > heap.size()) return;
  if (header.tag() > Catalog::kTag) {
    const auto& item = *reinterpret_cast<const montage::detail::Item*>(header.payload());
    if (heap[offsetof(Identity, version)] == 1 || item.key().size() > item.bytes() - sizeof item) return;
    return item.seal(reinterpret_cast<std::byte*>(heap.data()), montage::detail::crc32c(item.value()));
  }
  reinterpret_cast<Catalog::Head*>(header.payload())->checksum =
      montage::detail::checksum({start + sizeof header + 8, header.payload_size() - 8});
}

void apply(std::string& heap, const Fixture& fixture, Edit edit) {
  const bool anywhere = (edit.kind & 0x300) == 0;
  const std::size_t offset = anywhere ? edit.place % (heap.size() / 8 + 1) * 8
                                      : fixture.telling_words[edit.place % fixture.telling_words.size()];
  const std::size_t line = offset - offset % kLineSize;
  if (line + kLineSize > heap.size()) return;
  auto& word = *reinterpret_cast<SealedWord*>(heap.data() + offset);
  const unsigned shift = edit.kind >> 10;
  switch (edit.kind % 8) {
    case 0:
      heap[offset + shift % 8] = static_cast<char>(edit.value);
      break;
    case 1:
      word.store((std::uint64_t{edit.value} << shift) & SealedWord::kMax);
      break;
    case 2:
      word.store((word.load() ^ (std::uint64_t{1} << shift)) & SealedWord::kMax);
      break;
    case 3:
      word.store(edit.value % 8);
      break;
    case 4:
      word.store((word.load() + edit.value % 5 - 2) & SealedWord::kMax);
      break;
    case 5:
      std::memmove(heap.data() + edit.value % (heap.size() / kLineSize) * kLineSize, heap.data() + line, kLineSize);
      break;
    case 6:
      std::fill_n(heap.data() + offset, std::min<std::size_t>(edit.value % 1024, heap.size() - offset), -(shift % 2));
      break;
    default:
      if (shift % 4 == 0) return heap.resize(edit.value % (2 * fixture.bytes.size()));
  }
  if ((edit.kind & 0x18) != 0) reseal(heap, line);
}

void require(bool promise, const char* breach) {
  if (!promise) throw std::logic_error(breach);
}

// Reads every byte. AddressSanitizer knows nothing of the bounds of a mapping, so they are checked here.
struct Reader {
  void operator()(std::string_view bytes) const {
    require(bytes.data() >= heap.data() && bytes.data() + bytes.size() <= heap.data() + heap.size(),
            "an item reaches out of the heap");
    *sum = montage::detail::checksum(bytes);
  }
  void operator()(const auto& value) const { (*this)({reinterpret_cast<const char*>(&value), sizeof value}); }
  void operator()(const auto& /*key*/, const auto& value) const { (*this)(value); }

  std::string_view heap;
  volatile std::uint64_t* sum;
};

// A structure may yet turn out to be damaged, or the heap to be full. Any other exception escapes.
void unless_refused(const auto& use) {
  try {
    use();
  } catch (const montage::Error& error) {
    require(typeid(error) != typeid(montage::Error), error.what());
  }
}

template <class Key, class Value>
void use_map(montage::Store& store, const char* name, const Reader& reader, const Key& key) {
  unless_refused([&] {
    const auto map = store.map<Key, Value>(name);
    map.for_each(reader);
    map.remove(key);
    map.put(key, {});
    require(map.get(key) == Value{}, "an update had no effect");
  });
}

template <class Value>
void use_queue(montage::Store& store, const char* name, const Reader& reader) {
  unless_refused([&] {
    const auto queue = store.queue<Value>(name);
    queue.for_each(reader);
    queue.push({});
    for (std::size_t left = queue.size(); left != 0; --left)
      require(queue.pop().has_value(), "a queue's size is wrong");
  });
}

}  // namespace

std::string damaged_heap(std::span<const std::uint8_t> script) {
  static const std::vector<Fixture> fixtures = [] {
    std::vector<Fixture> all;
    for (const char* name : sample::kFixtures) {
      for (const std::string version : {"v1/", "v2/"}) all.emplace_back(version + name);
    }
    return all;
  }();
  const unsigned choice = script.empty() ? 0 : script[0];
  const Fixture& fixture = fixtures[choice % 4 + (choice >= 248 ? 4 : 0)];  // the large ones are slow
  std::string heap = fixture.bytes;
  for (std::size_t next = 1; next + sizeof(Edit) <= script.size() && !heap.empty(); next += sizeof(Edit)) {
    Edit edit{};
    std::memcpy(&edit, &script[next], sizeof edit);
    apply(heap, fixture, edit);
  }
  return heap;
}

bool try_inspecting(const std::string& path) {
  try {
    const montage::HeapInfo info = montage::inspect(path);
    std::size_t bytes = 0;
    for (const auto& structure : info.structures) bytes += structure.bytes;
    require(bytes <= info.used_bytes && info.used_bytes <= info.size, "the sizes do not add up");
    return info.layout == "montage";
  } catch (const montage::BadHeap&) {
    return false;
  }
}

bool try_opening(const std::string& path, std::size_t size) {
  const std::string before = support::read_file(path);
  std::optional<montage::Store> store;
  try {
    store.emplace(path, montage::Options{.size = size, .epoch_length = {}, .max_threads = 4});
  } catch (const montage::BadHeap&) {
    require(support::read_file(path) == before, "a refused file has changed");
    return false;
  }
  const montage::machine::HeapFile& file = montage::detail::system_of(store->runtime()).heap().image().file();
  volatile std::uint64_t sum = 0;
  const Reader reader{{reinterpret_cast<const char*>(file.data()), file.size()}, &sum};
  use_map<std::string, std::string>(*store, "texts", reader, sample::key(3));
  use_map<std::string, sample::Point>(*store, "points", reader, sample::key(4));
  store->compact();  // with some structures open, and some not
  use_map<std::uint16_t, double>(*store, "numbers", reader, 5);
  use_queue<std::string>(*store, "log", reader);
  use_queue<sample::Point>(*store, "path", reader);
  use_queue<int>(*store, "new", reader);
  store->sync();
  return true;
}

bool try_salvaging(const std::string& path) {
  const std::string rescued = path + ".rescued";
  try {
    montage::salvage(path, rescued);
  } catch (const montage::BadHeap&) {
    require(!std::filesystem::exists(rescued), "a refusal has left a file");
    return false;
  }
  require(try_inspecting(rescued) && try_opening(rescued, 0), "a salvaged heap is damaged");
  return std::filesystem::remove(rescued);
}

}  // namespace damage
