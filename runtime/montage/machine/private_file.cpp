#include <montage/machine/private_file.hpp>

#include <libpmem.h>
#include <pthread.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <mutex>
#include <set>
#include <utility>

namespace montage::machine {
namespace {

std::mutex turn;  // `fork` takes it too

// Never destroyed, because a static Store may outlast it.
std::set<PrivateFile*>& all_files() {
  static auto* const files = new std::set<PrivateFile*>;
  return *files;
}

}  // namespace

PrivateFile::PrivateFile() {
  undisturbed([this] { all_files().insert(this); });
}

PrivateFile::~PrivateFile() {
  if (inherited()) return;
  unmap();
  const std::lock_guard lock(turn);
  all_files().erase(this);
  if (descriptor_ < 0) return;
  flock(descriptor_, LOCK_UN);  // closing is not enough while a child that has yet to run or to `exec` has a copy
  close(descriptor_);
}

void PrivateFile::undisturbed(const std::function<void()>& work) {
  [[maybe_unused]] static const int watching = pthread_atfork([] { turn.lock(); }, [] { turn.unlock(); }, disown_all);
  const std::lock_guard lock(turn);
  const StandardDescriptors reserved;
  work();
}

int PrivateFile::open(const std::function<int()>& get_descriptor) {
  int error = 0;
  undisturbed([&] {
    descriptor_ = get_descriptor();
    if (descriptor_ < 0) error = errno;
  });
  return error;
}

int PrivateFile::map(const std::function<std::span<std::byte>()>& get_mapping) {
  int error = 0;
  undisturbed([&] {
    mapping_ = get_mapping();
    if (mapping_.empty()) {
      error = errno;
    } else {
      madvise(mapping_.data(), mapping_.size(), MADV_DONTFORK);
    }
  });
  return error;
}

void PrivateFile::unmap() {
  std::span<std::byte> old;
  {
    const std::lock_guard lock(turn);
    old = std::exchange(mapping_, {});
  }
  if (!old.empty()) pmem_unmap(old.data(), old.size());
}

// In the child. The addresses stay taken, or a stale pointer could reach into a heap that the child maps for itself.
void PrivateFile::disown_all() {
  for (PrivateFile* file : all_files()) {
    if (file->descriptor_ >= 0) close(std::exchange(file->descriptor_, -1));
    if (file->mapping_.empty()) continue;
    [[maybe_unused]] const void* taken = mmap(file->mapping_.data(), file->mapping_.size(), PROT_NONE,
                                              MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE, -1, 0);
  }
  all_files().clear();
  turn.unlock();
}

}  // namespace montage::machine
