#include "simulator/storage.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <utility>

#include <montage/error.hpp>

#include "simulator/address_space.hpp"
#include "simulator/arena.hpp"
#include "simulator/scheduler.hpp"
#include "simulator/witness.hpp"

namespace simulator {
namespace {

using montage::machine::kLineSize;

constexpr std::size_t kWindows = 8;
constexpr std::size_t kWindowSize = 2 * Storage::kLargestFile;
constexpr std::size_t kPageSize = 4096;

Storage* the_storage = nullptr;
std::byte* windows = nullptr;

std::size_t distance(const void* from, const void* to) {
  return reinterpret_cast<std::uintptr_t>(to) - reinterpret_cast<std::uintptr_t>(from);
}

bool is_in_a_window(const void* address) { return distance(windows, address) < kWindows * kWindowSize; }

void tell_of_mapping(const Storage::File& file, std::size_t bytes) {
  if (Witness::current != nullptr) Witness::current->on_mapping(file.path, {file.mapping, bytes});
}

void tell_of_write_back(const void* start, std::size_t bytes) {
  if (Witness::current != nullptr) Witness::current->on_write_back(start, bytes);
}

void require_fits(std::size_t size) {
  if (size <= Storage::kLargestFile) return;
  throw montage::Error("a simulated heap holds at most " + std::to_string(Storage::kLargestFile) +
                       " bytes; ask for a smaller one");
}

}  // namespace

Storage::Storage(Medium medium, std::uint64_t seed) : medium_(medium), random_(seed) {
  if (the_storage != nullptr) throw std::logic_error("only one simulator::Storage can exist at a time");
  if (windows == nullptr) windows = reserve(Region::kHeaps, kWindows * kWindowSize);
  the_storage = this;
}

Storage::~Storage() { the_storage = nullptr; }

Storage& Storage::current() {
  if (the_storage == nullptr) throw std::logic_error("a simulated heap needs a simulator::Storage");
  return *the_storage;
}

void Storage::notice_store(const void* address) {
  if (the_storage == nullptr || !is_in_a_window(address)) return;
  const Range range = the_storage->noticed(address, 1);
  range.file->image.mark_written(range.units);
}

void Storage::add_device(const std::string& path, std::size_t size) {
  File& file = create(path, size);
  file.named = file.device = true;
  file.image.fill_with_junk(random_);
}

void Storage::end_process() {
  unfenced_.clear();
  forces_until_failure_ = 0;
  force_has_failed_ = false;
  std::erase_if(files_, [](const auto& file) { return !file->named; });
  for (const auto& file : files_) {
    unmap(*file);
    file->users = 0;
    file->locked = false;
    file->image.end_process();
  }
}

void Storage::lose_power() {
  for (const auto& file : files_) {
    unmap(*file);
    file->image.lose_power(random_);
  }
  end_process();
}

std::span<const std::byte> Storage::contents(const std::string& path) const {
  const File* file = find(path);
  if (file == nullptr) return {};
  return file->mapping != nullptr ? std::span(file->mapping, file->image.size()) : file->image.visible();
}

Storage::File* Storage::find(const std::string& path) const {
  for (const auto& file : files_) {
    if (file->named && file->path == path) return file.get();
  }
  return nullptr;
}

Storage::File& Storage::create(const std::string& path, std::size_t size) {
  require_fits(size);
  const OutsideArena outside;
  Image image(size, medium_ == Medium::kDisk ? kSectorSize : kLineSize);
  return *files_.emplace_back(std::make_unique<File>(File{path, std::move(image)}));
}

Storage::File& Storage::create_temporary(const std::string& path, std::size_t size) {
  File& file = create(path, 0);
  file.temporary = Memory(reserve(Region::kTemporaryHeaps, size), {size});
  file.mapping = file.temporary.get();
  return file;
}

void Storage::Unmap::operator()(std::byte* start) const { munmap(start, bytes); }

void Storage::open(File& file) {
  if (file.users++ == 0 && !file.temporary) map(file);
}

void Storage::close(File& file) {
  if (--file.users == 0) unmap(file);
}

void Storage::publish(File& file) {
  step(Step::kPersist);
  const Range range = noticed(file.mapping, file.image.size());
  for (std::size_t unit = range.units.begin; unit < range.units.end; ++unit) {
    file.image.persist(unit, file.image.now(), thread_number());
  }
  file.named = true;
}

void Storage::extend(File& file, std::size_t size) {
  require_fits(size);
  step(Step::kPersist);
  const OutsideArena outside;
  unmap(file);
  file.image.grow(std::max(size, file.image.size()));
  map(file);
}

void Storage::copy(void* to, const void* from, std::size_t bytes) {
  const auto copy_part = [&](std::size_t begin, std::size_t end) {
    if (begin == end) return;
    step(Step::kWrite);
    void* target = static_cast<char*>(to) + begin;
    noticed(target, end - begin);
    std::memcpy(target, static_cast<const char*>(from) + begin, end - begin);
    const Range range = noticed(target, end - begin, Image::Kind::kCopied);
    if (range.file != nullptr) range.file->image.mark_written(range.units);
  };
  // In two parts, so that another thread or a process crash can find it half done.
  const std::size_t half = bytes / kLineSize * kLineSize / 2;
  copy_part(0, half);
  copy_part(half, bytes);
}

void Storage::stream(Site site, void* to, const void* from, std::size_t bytes) {
  if (reinterpret_cast<std::uintptr_t>(to) % kLineSize != 0) fail("a stream does not begin at a line");
  if (medium_ == Medium::kDisk || !reach(site, "stream")) return copy(to, from, bytes);
  step(Step::kPersist);
  noticed(to, bytes);
  std::memcpy(to, from, bytes);
  tell_of_write_back(to, bytes);
  await_fence(noticed(to, bytes, Image::Kind::kStreamed));
}

void Storage::write_back(Site site, const void* start, std::size_t bytes) {
  if (medium_ == Medium::kDisk) return;
  step(Step::kPersist);
  if (!reach(site, "write_back")) return;
  tell_of_write_back(start, bytes);
  await_fence(noticed(start, bytes));
}

void Storage::fence(Site site) {
  if (medium_ == Medium::kDisk) return;
  step(Step::kPersist);
  if (!reach(site, "fence")) return;
  const unsigned thread = thread_number();
  std::erase_if(unfenced_, [&](const WriteBack& write_back) {
    if (write_back.thread != thread) return false;
    write_back.file->image.persist(write_back.unit, write_back.moment, thread);
    return true;
  });
}

bool Storage::force(Site site, const void* start, std::size_t bytes) {
  if (medium_ != Medium::kDisk) return true;
  step(Step::kPersist);
  const auto [file, units] = noticed(start, bytes);
  if (file == nullptr || !reach(site, "force")) return true;
  tell_of_write_back(start, bytes);
  const Image::Moment moment = file->image.now();
  step(Step::kPersist);  // a store made while the device works may miss this write
  const bool fails = forces_until_failure_ != 0 && --forces_until_failure_ == 0;
  force_has_failed_ |= fails;
  for (std::size_t unit = units.begin; unit < units.end; ++unit) {
    if (file->image.is_durable(unit)) continue;
    if (fails && random_.one_in(2)) file->image.give_up(unit);
    file->image.persist(unit, moment, thread_number());
  }
  return !fails;
}

bool Storage::reach(std::string_view site, std::string_view call) {
  if (watcher_) watcher_(site);
  if (dropped_.empty() || !dropped_.starts_with(site)) return true;
  const std::string_view rest = std::string_view(dropped_).substr(site.size());
  if (!rest.empty() && (rest.front() != ':' || rest.substr(1) != call)) return true;
  ++times_dropped_;
  return false;
}

Storage::Range Storage::noticed(const void* start, std::size_t bytes, Image::Kind kind) {
  for (const auto& file : files_) {
    const std::size_t offset = distance(file->mapping, start);
    if (file->mapping == nullptr || offset >= file->image.size()) continue;
    if (bytes > file->image.size() - offset) fail("a range runs past the end of the heap");
    const OutsideArena outside;
    const Image::Units units = file->image.units_under(offset, bytes);
    file->image.notice(file->mapping, units, kind, thread_number());
    return {file.get(), units};
  }
  if (bytes != 0 && is_in_a_window(start)) fail("an address lies in no mapped heap");
  return {};
}

void Storage::await_fence(const Range& range) {
  const OutsideArena outside;
  for (std::size_t unit = range.units.begin; unit < range.units.end; ++unit) {
    const Image& image = range.file->image;
    if (!image.is_durable(unit)) unfenced_.push_back({thread_number(), range.file, unit, image.now()});
  }
}

// Each mapping takes the next free window, so that an address kept from the last one finds poison.
void Storage::map(File& file) {
  for (std::size_t tries = 0; tries < kWindows; ++tries) {
    const std::size_t window = mappings_++ % kWindows;
    std::byte* const address = windows + window * (kWindowSize + kPageSize);
    if (std::ranges::any_of(files_, [&](const auto& other) { return other->mapping == address; })) continue;
    // The last unit is read whole, and must not take in the poison of an earlier mapping.
    std::fill_n(std::ranges::copy(file.image.visible(), address).out, kSectorSize, std::byte{});
    file.mapping = address;
    return tell_of_mapping(file, file.image.size());
  }
  fail("too many heaps are open for the simulator");
}

void Storage::unmap(File& file) {
  if (file.mapping == nullptr) return;
  const OutsideArena outside;
  tell_of_mapping(file, 0);
  file.image.notice(file.mapping, file.image.all_units());
  std::memset(std::exchange(file.mapping, nullptr), kPoison, file.image.size());
}

}  // namespace simulator
