#include "crash/checker.hpp"
#include "crash/mixed.hpp"

namespace {

const harness::Pair& find(std::string_view structure, std::string_view system) {
  using harness::crash::kMixed;
  return structure == kMixed.structure && system == kMixed.system ? kMixed : harness::find_pair(structure, system);
}

}  // namespace

int main(int argc, char** argv) { return harness::crash::run_command(argc, argv, "montage-bench crash", find); }
