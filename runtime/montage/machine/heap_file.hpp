#pragma once

#include <sys/stat.h>

#include <cstddef>
#include <optional>
#include <span>
#include <string>

#include <montage/machine/medium.hpp>
#include <montage/machine/private_file.hpp>
#include <montage/options.hpp>

namespace montage::machine {

// What a heap made in this directory, or on this Device DAX node, would lie on.
Medium medium_at(const std::string& path);

// A file or Device DAX node, mapped whole at an address of the kernel's choosing. It knows nothing of what it holds.
class HeapFile {
 public:
  enum class Mode {
    kRead,       // an existing file, locked against writers
    kWrite,      // an existing file, locked against all others
    kCreate,     // a new file of zeros, which gets its name from `publish` and vanishes without it
    kTemporary,  // a new file of zeros in the directory `path`, which never gets a name
  };

  static bool exists(const std::string& path);
  static bool is_device(const std::string& path);

  // See Options::numa_node.
  HeapFile(std::string path, Mode mode, std::size_t size_if_new = 0, std::optional<unsigned> numa_node = {});
  HeapFile(const HeapFile&) = delete;
  HeapFile& operator=(const HeapFile&) = delete;
  ~HeapFile();

  std::byte* data() const { return file_.mapping().data(); }
  std::size_t size() const { return file_.mapping().size(); }
  Medium medium() const { return medium_; }
  // For data that was made durable through a Flusher with these options, and forced.
  Survives survives(const Options& options) const;
  // A path that opens this file: for one without a name, only in this process and only while it is open.
  std::string path() const;

  // Durably gives a created file its name, unless something else has taken that meanwhile.
  void publish();
  // Takes that name away again.
  void withdraw() noexcept;
  // Durably renames an existing file, unless the name is taken.
  void move_to(const std::string& name);
  // Takes on another file's owner, group, mode and access list, as far as this process may.
  void take_access_of(const HeapFile& other) const;
  // Before the first access to a file on a disk: undoes caching by others that would make small updates write much.
  void tidy_cache() const;
  // Gives a sparse copy of a heap the space that it lacks. What it reads as stays the same.
  void fill_holes() const;
  // Appends zeros. The mapping moves.
  void extend(std::size_t size);
  // On a disk, returns once the range is on the device, or throws WriteFailed. Elsewhere it does nothing.
  void force(Site site, const void* start, std::size_t bytes) const;
  // Maps the range's pages ahead of their first use. A hint only.
  void prefault(const void* start, std::size_t bytes) const;
  // The same, but it throws BadHeap for a page that the medium cannot give, if Linux tells.
  void fetch(std::span<const std::span<const std::byte>> ranges) const;
  void fetch(const void* start, std::size_t bytes) const {
    const std::span range(static_cast<const std::byte*>(start), bytes);
    fetch({&range, 1});
  }

 protected:
  int descriptor() const { return file_.descriptor(); }

 private:
  void create(std::size_t size);
  void open_existing();
  void reserve(std::size_t size) const;
  void bind_to_node(std::size_t size) const;
  Medium find_medium() const;
  void map();
  void record_name(const std::string& name, int error_of_naming) const;
  void drop_provisional_name();
  bool is_named(const std::string& name) const;
  struct stat status() const;
  bool populates_for_writing() const;
  [[noreturn]] void fail_to_write(int error) const;
  [[noreturn]] void fail(const std::string& action, int error) const;

  std::string path_;
  Mode mode_;
  std::optional<unsigned> numa_node_;
  std::string provisional_name_;  // where a file without one cannot be made, or cannot get one later
  PrivateFile file_;
  Medium medium_ = Medium::kDisk;
};

}  // namespace montage::machine
