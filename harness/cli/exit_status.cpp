#include "cli/exit_status.hpp"

#include <algorithm>
#include <cstdio>
#include <new>
#include <stdexcept>
#include <string>

namespace harness {

void complain(std::string_view message) {
  std::string line = "montage-bench: " + std::string(message);
  std::ranges::replace_if(
      line, [](unsigned char letter) { return letter < ' '; }, ' ');
  line += '\n';
  static_cast<void>(std::fputs(line.c_str(), stderr));
}

int exit_status_of(const std::function<int()>& body) {
  try {
    const int status = body();
    if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return status;
    complain("cannot write to standard output; check that its device has room");
  } catch (const std::invalid_argument& error) {
    complain(error.what());
    return kWrongCall;
  } catch (const std::bad_alloc&) {
    complain("out of memory; use fewer or smaller items");
  } catch (const std::exception& error) {
    complain(error.what());
  }
  return kFailure;
}

}  // namespace harness
