// Gives a finished heap file its name, owner and mode.
#include <fcntl.h>
#include <linux/limits.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <cerrno>
#include <utility>
#include <vector>

#include <montage/machine/heap_file.hpp>
#include <montage/machine/naming.hpp>

namespace montage::machine {

// False only if the name is known to be gone, or to be another file's.
bool HeapFile::is_named(const std::string& name) const {
  struct stat named {};
  struct stat own {};
  if (stat(name.c_str(), &named) != 0) return errno != ENOENT;
  return fstat(descriptor(), &own) != 0 || (named.st_dev == own.st_dev && named.st_ino == own.st_ino);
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

}  // namespace montage::machine
