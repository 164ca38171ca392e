#include "bench/host/exec.hpp"

#include <unistd.h>

#include <cerrno>
#include <climits>
#include <stdexcept>
#include <system_error>
#include <utility>

namespace harness {

std::string own_path() {
  std::string path(PATH_MAX, '\0');
  const ssize_t length = readlink("/proc/self/exe", path.data(), path.size());
  if (length < 0) throw std::runtime_error("cannot read /proc/self/exe; check that /proc is mounted");
  path.resize(static_cast<std::size_t>(length));
  return path;
}

void exec(const std::string& program, std::vector<std::string> command_line, const std::string& remedy) {
  std::vector<char*> words;
  words.reserve(command_line.size() + 1);
  for (std::string& word : command_line) words.push_back(word.data());
  words.push_back(nullptr);
  execv(program.c_str(), words.data());
  const int error = errno;
  throw std::runtime_error("cannot run " + program + ": " + std::generic_category().message(error) + "; " + remedy);
}

void exec_sibling(const std::string& name, std::vector<std::string> arguments) {
  const std::string self = own_path();
  const std::string program = self.substr(0, self.rfind('/') + 1) + name;
  arguments.insert(arguments.begin(), program);
  exec(program, std::move(arguments), "build or install it beside montage-bench");
}

}  // namespace harness
