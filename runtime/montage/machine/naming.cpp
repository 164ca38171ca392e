#include <montage/machine/naming.hpp>

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <filesystem>

#include <montage/machine/private_file.hpp>

namespace montage::machine {
namespace {

bool is_unsupported(int error) { return error == EINVAL || error == ENOSYS || error == EPERM || error == EOPNOTSUPP; }

}  // namespace

std::string path_of(int descriptor) { return "/proc/self/fd/" + std::to_string(descriptor); }

std::string directory_of(const std::string& path) {
  const auto parent = std::filesystem::path(path).parent_path();
  return parent.empty() ? "." : parent.string();
}

// Linux looks for the source before it finds the name taken.
bool can_name_nameless(int descriptor) { return name_nameless(descriptor, "/") == EEXIST; }

int name_nameless(int descriptor, const std::string& name) {
  const std::string source = path_of(descriptor);
  return linkat(AT_FDCWD, source.c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW) == 0 ? 0 : errno;
}

int rename_unless_taken(const std::string& from, const std::string& to) {
  if (renameat2(AT_FDCWD, from.c_str(), AT_FDCWD, to.c_str(), RENAME_NOREPLACE) == 0) return 0;
  if (!is_unsupported(errno)) return errno;
  if (linkat(AT_FDCWD, from.c_str(), AT_FDCWD, to.c_str(), 0) == 0) {  // as on NFS
    unlink(from.c_str());
    return 0;
  }
  if (!is_unsupported(errno)) return errno;
  // As in a virtual machine's shared folder. An empty file holds the name for a moment.
  if (const int error = PrivateFile().open([&] { return open(to.c_str(), O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR); })) {
    return error;
  }
  if (std::rename(from.c_str(), to.c_str()) == 0) return 0;
  const int error = errno;
  unlink(to.c_str());
  return error;
}

}  // namespace montage::machine
