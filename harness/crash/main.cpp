#include "crash/checker.hpp"

int main(int argc, char** argv) {
  return harness::crash::run_command(argc, argv, "montage-bench crash", harness::find_pair);
}
