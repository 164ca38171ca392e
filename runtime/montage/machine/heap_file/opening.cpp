// Creates or opens a heap file, and locks it.
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <utility>

#include <montage/error.hpp>
#include <montage/machine/dram.hpp>
#include <montage/machine/heap_file.hpp>
#include <montage/machine/naming.hpp>
#include <montage/machine/nvdimm.hpp>

namespace montage::machine {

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

}  // namespace montage::machine
