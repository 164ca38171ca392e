#include "bench/trial/scratch_folder.hpp"

#include <fmt/format.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <stdexcept>
#include <system_error>

#include "bench/trial/child.hpp"

namespace harness {
namespace {

void remove_folder(const std::string& path) {
  std::error_code ignored;
  std::filesystem::remove_all(path, ignored);
}

[[noreturn]] void be_cleaner(int lifeline, const std::string& path) {
  // A sweep kills the trial's process group, and Slurm asks every process of a job to end.
  setsid();
  for (const int signal : {SIGHUP, SIGINT, SIGTERM}) static_cast<void>(std::signal(signal, SIG_IGN));
  for (char nothing = 0; read(lifeline, &nothing, 1) < 0 && errno == EINTR;) {
  }
  remove_folder(path);
  std::_Exit(EXIT_SUCCESS);
}

}  // namespace

ScratchFolder::ScratchFolder(const std::string& parent)
    : path_(std::filesystem::absolute(parent) / "montage-pool-XXXXXX") {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0 || mkdtemp(path_.data()) == nullptr) {
    throw std::runtime_error(fmt::format("cannot make a folder in {}: {}; set --heap-dir to another place", parent,
                                         std::generic_category().message(errno)));
  }
  try {
    cleaner_ = fork_process();
  } catch (...) {
    remove_folder(path_);
    throw;
  }
  close(ends[cleaner_ == 0 ? 1 : 0]);
  if (cleaner_ == 0) be_cleaner(ends[0], path_);
  lifeline_ = ends[1];
}

ScratchFolder::~ScratchFolder() {
  shutdown(lifeline_, SHUT_WR);  // unlike closing, this also speaks for any child that still has it
  close(lifeline_);
  if (wait_for(cleaner_) != 0) remove_folder(path_);
}

}  // namespace harness
