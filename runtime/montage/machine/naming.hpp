// Gives a finished file its name, in one step and never in place of another file. The functions that name return an
// error number or 0.
#pragma once

#include <string>

namespace montage::machine {

// A path that leads to an open file, where /proc is mounted.
std::string path_of(int descriptor);
std::string directory_of(const std::string& path);

// For a file from O_TMPFILE. It takes /proc and hard links.
bool can_name_nameless(int descriptor);
int name_nameless(int descriptor, const std::string& name);

// Works on any file system.
int rename_unless_taken(const std::string& from, const std::string& to);

}  // namespace montage::machine
