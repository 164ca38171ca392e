#include <montage/machine/heap_file.hpp>

#include <fcntl.h>
#include <libpmem.h>
#include <linux/limits.h>
#include <linux/magic.h>
#include <linux/mempolicy.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <system_error>
#include <utility>
#include <vector>

#include <montage/error.hpp>
#include <montage/machine/blocked_signals.hpp>
#include <montage/machine/dram.hpp>
#include <montage/machine/durability.hpp>
#include <montage/machine/naming.hpp>
#include <montage/machine/nvdimm.hpp>
#include <montage/machine/page_cache.hpp>

namespace montage::machine {
namespace {

constexpr int kCollapse = 25;  // MADV_COLLAPSE, which older C libraries lack

// A child that got this mapping would hold the file's lock by it.
void* map_briefly(void* place, std::size_t bytes, int flags, int descriptor, std::size_t offset = 0) {
  PrivateFile::undisturbed([&] {
    place = mmap(place, bytes, PROT_READ, flags, descriptor, static_cast<off_t>(offset));
    if (place != MAP_FAILED) madvise(place, bytes, MADV_DONTFORK);
  });
  return place;
}

// Reserves addresses at which a file can get huge pages, and has map(place) put the file there with MAP_FIXED.
void* map_aligned(std::size_t bytes, const auto& map) {
  constexpr std::size_t kGiantPage = std::size_t{1} << 30;
  const std::size_t alignment = bytes < 2 * kGiantPage ? kHugePage : kGiantPage;
  bytes = (bytes + kSystemPage - 1) / kSystemPage * kSystemPage;
  std::size_t room = bytes + alignment;
  void* const region = mmap(nullptr, room, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (region == MAP_FAILED) return region;
  void* place = region;
  std::align(alignment, bytes, place, room);
  if (place != region) munmap(region, bytes + alignment - room);
  munmap(static_cast<char*>(place) + bytes, room - bytes);
  if (map(place) != MAP_FAILED) return place;
  const int error = errno;
  munmap(place, bytes);
  errno = error;
  return MAP_FAILED;
}

std::size_t allocated_bytes(const struct stat& status) { return static_cast<std::size_t>(status.st_blocks) * 512; }

// Puts the new part of a tmpfs file on huge pages, as DAX does by itself, whatever tmpfs is set to do. That spares
// accesses a walk of the page table, and makes mapping the file almost free. A hint only; it needs Linux 6.1.
void extend_on_huge_pages(int descriptor, std::size_t old_size, std::size_t size) {
  const std::size_t first = (old_size + kHugePage - 1) / kHugePage * kHugePage;
  if (first + kHugePage > size || ftruncate(descriptor, static_cast<off_t>(size)) != 0) return;
  const std::size_t bytes = (size - first) / kHugePage * kHugePage;
  // The kernel collapses only what is not all hole, and is mapped at an aligned address.
  for (std::size_t offset = first; offset < first + bytes; offset += kHugePage) {
    fallocate(descriptor, 0, static_cast<off_t>(offset), 1);
  }
  void* const start = map_aligned(
      bytes, [&](void* place) { return map_briefly(place, bytes, MAP_SHARED | MAP_FIXED, descriptor, first); });
  if (start == MAP_FAILED) return;
  // One at a time: Linux 6.1 collapses a page that is not yet mapped, but calls that a failure and goes no further.
  for (std::size_t offset = 0; offset < bytes; offset += kHugePage) {
    madvise(static_cast<char*>(start) + offset, kHugePage, kCollapse);
  }
  munmap(start, bytes);
}

// Returns the error number. ext4 aligns an extent for DAX's huge pages only if it is asked for a whole number of them,
// and would cut one large request into pieces that are not.
int allocate(int descriptor, std::size_t size) {
  constexpr std::size_t kPiece = 16 * kHugePage;
  for (std::size_t offset = 0; offset < size;) {
    const std::size_t bytes = std::min(kPiece, size - offset);
    const BlockedSignals blocked;  // tmpfs undoes an interrupted piece, so under a quick timer none would ever end
    const int error = posix_fallocate(descriptor, static_cast<off_t>(offset), static_cast<off_t>(bytes));
    if (error == EINTR) continue;
    if (error != 0) return error;
    offset += bytes;
  }
  return 0;
}

// The path or one of its directories. Empty if none is such a link.
std::filesystem::path dangling_link_in(std::filesystem::path path) {
  for (std::error_code unknown; path.has_relative_path(); path = path.parent_path()) {
    if (std::filesystem::is_symlink(path, unknown) && !std::filesystem::exists(path, unknown)) return path;
  }
  return {};
}

const char* remedy_for(int error) {
  switch (error) {
    case ENOENT:
    case ENOTDIR:
      return "check the path, and create the directory if it is missing";
    case ENOSPC:
    case EDQUOT:
    case EFBIG:
      return "free some space, choose another directory or ask for a smaller heap";
    case ENOMEM:
      return "free some memory, raise the limit on address space (ulimit -v) or ask for a smaller heap";
    case EMFILE:
    case ENFILE:
      return "close some files, or raise the limit on descriptors (ulimit -n)";
    case EIO:
      return "check the device, and see the kernel's log";
    case EEXIST:
      return "another program made it just now, so open it again";
    case EACCES:
    case EPERM:
    case EROFS:
      return "check the permissions, or choose another place";
    default:
      return "choose another place for the heap";
  }
}

}  // namespace

Medium medium_at(const std::string& path) {
  if (HeapFile::is_device(path)) return Medium::kPersistentMemory;
  return HeapFile(path, HeapFile::Mode::kTemporary).medium();
}

bool HeapFile::exists(const std::string& path) {
  struct stat status {};
  if (lstat(path.c_str(), &status) == 0) return true;
  const int error = errno;
  if (error != EIO && error != ENOMEM) return false;  // creating it will name the cause
  throw Error("cannot examine " + path + ": " + std::generic_category().message(error) + "; " + remedy_for(error));
}

bool HeapFile::is_device(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0 || !S_ISCHR(status.st_mode)) return false;
  std::error_code unknown;
  return std::filesystem::canonical(sysfs_entry_of(status) / "subsystem", unknown).filename() == "dax";
}

HeapFile::HeapFile(std::string path, Mode mode, std::size_t size_if_new, std::optional<unsigned> numa_node)
    : path_(std::move(path)), mode_(mode), numa_node_(numa_node) {
  try {
    if (mode == Mode::kCreate || mode == Mode::kTemporary) {
      create(size_if_new);
    } else {
      open_existing();
    }
    medium_ = find_medium();
    map();
  } catch (...) {
    drop_provisional_name();
    throw;
  }
}

HeapFile::~HeapFile() { drop_provisional_name(); }

std::string HeapFile::path() const { return mode_ == Mode::kTemporary ? path_of(descriptor()) : path_; }

Survives HeapFile::survives(const Options& options) const {
  const bool caches_suffice = medium_ == Medium::kDisk || !options.durable_caches || has_durable_caches();
  const bool may_last = mode_ != Mode::kTemporary && medium_ != Medium::kVolatileMemory && caches_suffice;
  return may_last && outlasts_power(descriptor()) ? Survives::kPowerLoss : Survives::kProcessCrash;
}

void HeapFile::create(std::size_t size) {
  const std::string directory = mode_ == Mode::kTemporary ? path_ : directory_of(path_);
  std::string name = directory + "/.montage-XXXXXX";
  int error = file_.open([&] { return open(directory.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR); });
  if (error == EOPNOTSUPP || (error == 0 && mode_ == Mode::kCreate && !can_name_nameless(descriptor()))) {
    error = file_.open([&] {
      const int named = mkostemp(name.data(), O_CLOEXEC);
      if (named >= 0 && (mode_ == Mode::kCreate || unlink(name.c_str()) != 0)) provisional_name_ = std::move(name);
      return named;
    });
  }
  if (error != 0 || flock(descriptor(), LOCK_EX) != 0) fail("create a heap at", error != 0 ? error : errno);
  bind_to_node(kHugePage);  // a library may write its header into a file that is still empty
  reserve(size);
}

void HeapFile::open_existing() {
  // O_NONBLOCK, or opening a FIFO by mistake would hang.
  const int flags = (mode_ == Mode::kRead ? O_RDONLY : O_RDWR) | O_CLOEXEC | O_NONBLOCK;
  const int error = file_.open([&] { return open(path_.c_str(), flags); });
  if (error != 0 && error != EISDIR) fail("open", error);
  if (error == EISDIR || (!S_ISREG(status().st_mode) && !is_device(path_))) {
    throw BadHeap(path_ + " is not a file or a Device DAX node; name the heap's file");
  }
  if (flock(descriptor(), (mode_ == Mode::kRead ? LOCK_SH : LOCK_EX) | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) fail("lock", errno);
    throw BadHeap(path_ + " is already open, in this process or another; close it there first");
  }
  // Whoever had the lock may have withdrawn the file, and updates to it would vanish.
  if (!is_named(path_)) throw Error(path_ + " was removed or replaced just now; open it again");
  bind_to_node(static_cast<std::size_t>(status().st_size));
}

struct stat HeapFile::status() const {
  struct stat found {};
  if (fstat(descriptor(), &found) != 0) fail("examine", errno);
  return found;
}

// False only if the name is known to be gone, or to be another file's.
bool HeapFile::is_named(const std::string& name) const {
  struct stat named {};
  struct stat own {};
  if (stat(name.c_str(), &named) != 0) return errno != ENOENT;
  return fstat(descriptor(), &own) != 0 || (named.st_dev == own.st_dev && named.st_ino == own.st_ino);
}

// The kernel is asked, not libpmem, whose answer PMEM_IS_PMEM_FORCE overrides: only DAX accepts MAP_SYNC.
Medium HeapFile::find_medium() const {
  if (S_ISCHR(status().st_mode)) return Medium::kPersistentMemory;
  void* probe = map_briefly(nullptr, kSystemPage, MAP_SHARED_VALIDATE | MAP_SYNC, descriptor());
  if (probe != MAP_FAILED) {
    munmap(probe, kSystemPage);
    return Medium::kPersistentMemory;
  }
  struct statfs system {};
  if (errno == ENOMEM || errno == EAGAIN) fail("map", ENOMEM);
  if (fstatfs(descriptor(), &system) != 0) fail("examine", errno);
  return system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC ? Medium::kVolatileMemory : Medium::kDisk;
}

// A sparse file would end in SIGBUS when its file system fills.
void HeapFile::reserve(std::size_t size) const {
  if (size == 0) return;
  struct statfs system {};
  const struct stat before = status();
  rlimit limit{};
  int error = 0;
  if (fstatfs(descriptor(), &system) != 0) fail("examine", errno);
  // Asking tmpfs for too much would fill memory before it failed, and passing the limit would raise SIGXFSZ.
  if (system.f_blocks != 0 &&
      size > system.f_bfree * static_cast<std::size_t>(system.f_bsize) + allocated_bytes(before)) {
    error = ENOSPC;
  } else if (size > this->size() && getrlimit(RLIMIT_FSIZE, &limit) == 0 && size > limit.rlim_cur) {
    error = EFBIG;
  } else {
    bind_to_node(size);
    if (system.f_type == TMPFS_MAGIC)
      extend_on_huge_pages(descriptor(), static_cast<std::size_t>(before.st_size), size);
    error = allocate(descriptor(), size);
  }
  if (error != 0) fail("reserve " + std::to_string(size) + " bytes for a heap at", error);
}

// On tmpfs a policy belongs to the file, so it outlasts this mapping and holds for whoever allocates the pages.
void HeapFile::bind_to_node(std::size_t size) const {
  if (!numa_node_) return;
  const std::string refusal = "cannot put the heap at " + path_ + " on NUMA node " + std::to_string(*numa_node_) + ": ";
  struct statfs system {};
  if (fstatfs(descriptor(), &system) != 0 || system.f_type != TMPFS_MAGIC || !S_ISREG(status().st_mode)) {
    throw Error(refusal + "it is not on tmpfs; choose a directory such as /dev/shm, or no node");
  }
  if (size == 0) return;
  constexpr std::size_t kMostNodes = 1024;
  std::array<std::uint64_t, kMostNodes / 64> nodes{};
  if (*numa_node_ < kMostNodes) nodes.at(*numa_node_ / 64) = std::uint64_t{1} << *numa_node_ % 64;
  void* const range = map_briefly(nullptr, size, MAP_SHARED, descriptor());
  if (range == MAP_FAILED) fail("map", errno);
  const int error = syscall(SYS_mbind, range, size, MPOL_BIND, nodes.data(), kMostNodes + 1, 0) == 0 ? 0 : errno;
  munmap(range, size);
  if (error == EINVAL) throw Error(refusal + "this process has no memory there; see `numactl --hardware`");
  if (error != 0) {
    throw Error(refusal + std::generic_category().message(error) +
                "; it takes a kernel with NUMA, and in a container the capability SYS_NICE");
  }
}

void HeapFile::map() {
  const struct stat found = status();
  const bool is_file = S_ISREG(found.st_mode);
  if (is_file && found.st_size == 0) return;
  auto bytes = static_cast<std::size_t>(found.st_size);
  const auto map_at = [&](void* place) {
    const int sharing = medium_ == Medium::kPersistentMemory ? MAP_SHARED_VALIDATE | MAP_SYNC : MAP_SHARED;
    const int rights = mode_ == Mode::kRead ? PROT_READ : PROT_READ | PROT_WRITE;
    return mmap(place, bytes, rights, sharing | MAP_FIXED, descriptor(), 0);
  };
  const auto get_mapping = [&]() -> std::span<std::byte> {
    // libpmem knows a device's size and alignment. It would need /proc to reach a file by its descriptor.
    void* const address = is_file ? map_aligned(bytes, map_at) : pmem_map_file(path_.c_str(), 0, 0, 0, &bytes, nullptr);
    if (address == nullptr || address == MAP_FAILED) return {};
    return {static_cast<std::byte*>(address), bytes};
  };
  const int error = file_.map(get_mapping, is_file ? munmap : pmem_unmap);
  if (error != 0 || data() == nullptr) fail("map", error);
  // Read-ahead brings in large folios, each of which is then written whole for one changed line.
  if (medium_ == Medium::kDisk) madvise(data(), size(), MADV_RANDOM);
}

void HeapFile::drop_provisional_name() {
  if (!provisional_name_.empty() && !file_.inherited()) unlink(std::exchange(provisional_name_, {}).c_str());
}

void HeapFile::publish() {
  if (mode_ != Mode::kCreate) return;
  if (fsync(descriptor()) != 0) fail("write", errno);
  const int error =
      provisional_name_.empty() ? name_nameless(descriptor(), path_) : rename_unless_taken(provisional_name_, path_);
  if (error == 0) provisional_name_.clear();
  record_name(path_, error);
}

void HeapFile::withdraw() noexcept {
  if (mode_ == Mode::kCreate && is_named(path_)) unlink(path_.c_str());
}

void HeapFile::move_to(const std::string& name) {
  if (fsync(descriptor()) != 0) fail("write", errno);
  record_name(name, rename_unless_taken(path_, name));
}

// Makes a name that the file has just got durable, or else removes it.
void HeapFile::record_name(const std::string& name, int error_of_naming) const {
  if (error_of_naming != 0) fail(name == path_ ? "create" : "create " + name + " from", error_of_naming);
  try {
    const std::string parent = directory_of(name);
    PrivateFile directory;
    int error = directory.open([&] { return open(parent.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC); });
    // Some file systems have no way to force a directory.
    if (error == 0 && fsync(directory.descriptor()) != 0 && errno != EINVAL) error = errno;
    if (error != 0) fail("record the name of", error);
  } catch (...) {
    unlink(name.c_str());
    throw;
  }
}

void HeapFile::take_access_of(const HeapFile& other) const {
  // Only root may give a file away, and some file systems have no owners or modes.
  const auto succeeds = [&](int result) {
    if (result != 0 && errno != EPERM && errno != EINVAL && errno != EOPNOTSUPP && errno != ENODATA) {
      fail("set who may open", errno);
    }
    return result == 0;
  };
  const struct stat wanted = other.status();
  const bool has_group = succeeds(fchown(descriptor(), static_cast<uid_t>(-1), wanted.st_gid));
  constexpr const char* kAccessList = "system.posix_acl_access";
  std::vector<char> list(XATTR_SIZE_MAX);
  const ssize_t bytes = fgetxattr(other.descriptor(), kAccessList, list.data(), list.size());
  const bool has_list = succeeds(bytes < 0 ? -1 : 0) && has_group &&
                        succeeds(fsetxattr(descriptor(), kAccessList, list.data(), static_cast<std::size_t>(bytes), 0));
  if (!has_list) succeeds(fremovexattr(descriptor(), kAccessList));  // that of its directory
  mode_t mode = wanted.st_mode & ACCESSPERMS;
  // The group's bits must not open the file to a group that could not open the other.
  if (!has_group || (bytes >= 0 && !has_list)) mode &= ~S_IRWXG | (mode & S_IRWXO) << 3;
  succeeds(fchmod(descriptor(), mode));
  succeeds(fchown(descriptor(), wanted.st_uid, static_cast<gid_t>(-1)));
}

void HeapFile::tidy_cache() const {
  if (medium_ != Medium::kDisk) return;
  if (fdatasync(descriptor()) != 0) fail_to_write(errno);
  drop_large_folios(descriptor(), file_.mapping());
}

void HeapFile::fill_holes() const {
  if (const struct stat found = status(); S_ISREG(found.st_mode) && allocated_bytes(found) < size()) reserve(size());
}

void HeapFile::extend(std::size_t size) {
  if (is_device(path_)) throw Error(path_ + " is a device of fixed size; ask for no more than it holds");
  try {
    reserve(size);
  } catch (...) {
    [[maybe_unused]] const int undone = ftruncate(descriptor(), static_cast<off_t>(this->size()));
    throw;
  }
  if (fsync(descriptor()) != 0) fail("write", errno);
  file_.unmap();
  map();
}

void HeapFile::force(Site /*site*/, const void* start, std::size_t bytes) const {
  if (medium_ != Medium::kDisk) return;
  const std::span<std::byte> pages = pages_under({static_cast<const std::byte*>(start), bytes});
  if (msync(pages.data(), pages.size(), MS_SYNC) != 0) fail_to_write(errno);
}

void HeapFile::prefault(const void* start, std::size_t bytes) const {
  const std::span range(static_cast<const std::byte*>(start), bytes);
  if (medium_ == Medium::kDisk) read_ahead(range);
  populate(range, populates_for_writing());
}

void HeapFile::fetch(std::span<const std::span<const std::byte>> ranges) const {
  if (medium_ == Medium::kDisk) std::ranges::for_each(ranges, read_ahead);
  for (const std::span<const std::byte> range : ranges) {
    const int error = populate(range, populates_for_writing());
    if (error == 0) continue;
    throw BadHeap(
        "cannot read " + path_ + " within " + std::to_string(range.size()) + " bytes of offset " +
        std::to_string(range.data() - data()) +
        (error == EHWPOISON ? ": the memory is poisoned" : ": its device is failing, or its file system full") +
        "; see the kernel's log, then restore it from a copy or salvage what is left");
  }
}

// Reading maps tmpfs pages for writing too, 16 at a time. On a disk, writing would dirty every page.
bool HeapFile::populates_for_writing() const { return medium_ == Medium::kPersistentMemory && mode_ != Mode::kRead; }

void HeapFile::fail_to_write(int error) const {
  throw WriteFailed("cannot write " + path_ + " to its device: " + std::generic_category().message(error) +
                    (error == ENOSPC || error == EDQUOT ? "; free some space" : "; check the device") +
                    ", then reopen the heap");
}

void HeapFile::fail(const std::string& action, int error) const {
  const std::string start = "cannot " + action + " " + path_ + ": ";
  // Making a new heap at a link's target would hide that the old one is on a file system that is not mounted.
  if (const std::filesystem::path link = dangling_link_in(path_); error == ENOENT && !link.empty()) {
    std::error_code gone;
    throw Error(start + link.string() +
                " is a symbolic link that leads nowhere: " + std::filesystem::read_symlink(link, gone).string() +
                " does not exist; restore that, or name the place for a new heap directly");
  }
  throw Error(start + std::generic_category().message(error) + "; " + remedy_for(error));
}

}  // namespace montage::machine
