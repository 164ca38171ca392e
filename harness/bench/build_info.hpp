#pragma once

#include <string_view>

namespace harness {

struct BuildInfo {
  std::string_view version;
  std::string_view commit;  // empty outside a git checkout; ends in -dirty if it had changes
  std::string_view compiler;
  std::string_view type;
};

BuildInfo build_info();

}  // namespace harness
