// Turns the failure of a system call into a cause and a remedy.
#include <sys/stat.h>

#include <cerrno>
#include <filesystem>
#include <system_error>

#include <montage/error.hpp>
#include <montage/machine/heap_file.hpp>

namespace montage::machine {
namespace {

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

bool HeapFile::exists(const std::string& path) {
  struct stat status {};
  if (lstat(path.c_str(), &status) == 0) return true;
  const int error = errno;
  if (error != EIO && error != ENOMEM) return false;  // creating it will name the cause
  throw Error("cannot examine " + path + ": " + std::generic_category().message(error) + "; " + remedy_for(error));
}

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
