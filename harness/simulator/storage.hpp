#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <montage/machine/medium.hpp>

#include "simulator/image.hpp"
#include "simulator/random.hpp"

namespace simulator {

// The simulated machine's files, which outlast runs. The seam's Flusher, HeapFile and Atomic act on the one Storage
// that exists. After every run, call `end_process` or `lose_power`.
class Storage {
 public:
  using Medium = montage::machine::Medium;
  using Site = montage::machine::Site;

  static constexpr std::size_t kLargestFile = std::size_t{32} << 20;
  static constexpr std::size_t kSectorSize = 512;

  struct Unmap {
    void operator()(std::byte* start) const;
    std::size_t bytes;
  };
  using Memory = std::unique_ptr<std::byte, Unmap>;

  struct File {
    std::string path;
    Image image;
    bool named = false;  // otherwise it ends with its last user
    bool device = false;
    bool locked = false;
    unsigned users = 0;
    std::byte* mapping = nullptr;
    Memory temporary{};  // in place of the image

    std::size_t size() const { return temporary ? temporary.get_deleter().bytes : image.size(); }
  };

  Storage(Medium medium, std::uint64_t seed);
  Storage(const Storage&) = delete;
  Storage& operator=(const Storage&) = delete;
  ~Storage();

  static Storage& current();
  // Records the plain stores so far, if this is a heap's address. An atomic store does so before and after.
  static void notice_store(const void* address);

  // For whoever runs the simulation.

  // A Device DAX node, full of junk.
  void add_device(const std::string& path, std::size_t size);
  // Leaves out the calls at a site: all for "NAME", or one kind for "NAME:write_back", ":stream", ":fence" or ":force".
  // A stream becomes a plain copy.
  void drop(std::string site) { dropped_ = std::move(site); }
  // Calls `watcher` at every site that is reached, dropped or not.
  void watch(std::function<void(std::string_view site)> watcher) { watcher_ = std::move(watcher); }
  std::uint64_t times_dropped() const { return times_dropped_; }
  // The `count`th forced write from now fails. 0 for none.
  void fail_force(unsigned count) { forces_until_failure_ = count; }
  bool force_has_failed() const { return force_has_failed_; }
  // Every store stays visible, and no more durable than it was.
  void end_process();
  void lose_power();
  // Empty if there is no such file.
  std::span<const std::byte> contents(const std::string& path) const;

  // For the seam.

  Medium medium() const { return medium_; }
  File* find(const std::string& path) const;
  File& create(const std::string& path, std::size_t size);
  // No crash leaves anything of it, so its stores are not recorded, and it may have any size.
  File& create_temporary(const std::string& path, std::size_t size);
  void open(File& file);
  void close(File& file);
  void publish(File& file);
  void extend(File& file, std::size_t size);

  void copy(void* to, const void* from, std::size_t bytes);
  void stream(Site site, void* to, const void* from, std::size_t bytes);
  void write_back(Site site, const void* start, std::size_t bytes);
  void fence(Site site);
  // Returns whether it succeeded.
  bool force(Site site, const void* start, std::size_t bytes);

 private:
  struct Range {
    File* file = nullptr;  // null outside every heap
    Image::Units units{};
  };

  struct WriteBack {
    unsigned thread;
    File* file;
    std::size_t unit;
    Image::Moment moment;
  };

  // Returns whether the call is to be carried out.
  bool reach(std::string_view site, std::string_view call);
  Range noticed(const void* start, std::size_t bytes, Image::Kind kind = Image::Kind::kPlain);
  void await_fence(const Range& range);
  void map(File& file);
  static void unmap(File& file);

  Medium medium_;
  Random random_;
  std::vector<std::unique_ptr<File>> files_;
  std::vector<WriteBack> unfenced_;
  unsigned mappings_ = 0;
  std::function<void(std::string_view site)> watcher_;
  std::string dropped_;
  std::uint64_t times_dropped_ = 0;
  unsigned forces_until_failure_ = 0;
  bool force_has_failed_ = false;
};

}  // namespace simulator
