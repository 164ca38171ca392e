#include <montage/machine/private_file.hpp>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <mutex>
#include <utility>

namespace montage::machine {

// It has nothing to destroy, so a static heap may outlast it, and unloading leaves nothing behind.
struct PrivateFile::Registry {
  std::mutex turn;  // `fork` takes it too
  PrivateFile* first = nullptr;
};

constinit PrivateFile::Registry PrivateFile::registry_of_this_copy;

PrivateFile::PrivateFile() {
  undisturbed([this] { next_ = std::exchange(registry_.first, this); });
}

PrivateFile::~PrivateFile() {
  if (inherited()) return;
  unmap();
  const std::lock_guard lock(registry_.turn);
  PrivateFile** link = &registry_.first;
  while (*link != this) link = &(*link)->next_;
  *link = next_;
  if (descriptor_ < 0) return;
  flock(descriptor_, LOCK_UN);  // closing is not enough while a child that has yet to run or to `exec` has a copy
  close(descriptor_);
}

void PrivateFile::undisturbed(const std::function<void()>& work) {
  [[maybe_unused]] static const bool watching =
      watch_forks([] { registry_of_this_copy.turn.lock(); }, [] { registry_of_this_copy.turn.unlock(); }, disown_all);
  const std::lock_guard lock(registry_of_this_copy.turn);
  const StandardDescriptors reserved;
  work();
}

int PrivateFile::open(const std::function<int()>& get_descriptor) {
  int error = 0;
  undisturbed([&] {
    if (descriptor_ >= 0) close(std::exchange(descriptor_, -1));
    const int opened = get_descriptor();
    // Another copy of the library may just have let go of a standard one.
    const bool is_standard = opened >= 0 && opened <= STDERR_FILENO;
    descriptor_ = is_standard ? fcntl(opened, F_DUPFD_CLOEXEC, STDERR_FILENO + 1) : opened;
    if (descriptor_ < 0) error = errno;
    if (is_standard) close(opened);
  });
  return error;
}

int PrivateFile::map(const std::function<std::span<std::byte>()>& get_mapping, Unmap undo) {
  unmap_ = undo;
  int error = 0;
  undisturbed([&] {
    mapping_ = get_mapping();
    if (mapping_.empty() || (madvise(mapping_.data(), mapping_.size(), MADV_DONTFORK) != 0 && errno != EINVAL)) {
      error = errno;
    }
  });
  return error;
}

void PrivateFile::unmap() {
  std::span<std::byte> old;
  {
    const std::lock_guard lock(registry_.turn);
    old = std::exchange(mapping_, {});
  }
  if (!old.empty()) unmap_(old.data(), old.size());
}

// In the child. The addresses stay taken, or a stale pointer could reach into a heap that the child maps for itself.
void PrivateFile::disown_all() {
  for (PrivateFile* file = std::exchange(registry_of_this_copy.first, nullptr); file != nullptr; file = file->next_) {
    if (file->descriptor_ >= 0) close(std::exchange(file->descriptor_, -1));
    if (file->mapping_.empty()) continue;
    [[maybe_unused]] const void* taken = mmap(file->mapping_.data(), file->mapping_.size(), PROT_NONE,
                                              MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE, -1, 0);
  }
  registry_of_this_copy.turn.unlock();
}

}  // namespace montage::machine
