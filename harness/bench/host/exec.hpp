#pragma once

#include <string>
#include <vector>

namespace harness {

std::string own_path();

// Replaces this process image, without running a destructor. Throws, with `remedy` in the message, if it cannot.
[[noreturn]] void exec(const std::string& program, std::vector<std::string> command_line, const std::string& remedy);
// The same, for a program beside this one.
[[noreturn]] void exec_sibling(const std::string& name, std::vector<std::string> arguments);

}  // namespace harness
