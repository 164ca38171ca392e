# Run on every build, because a commit changes no file that CMake watches. An unchanged OUTPUT is left untouched.
set(commit "")
if(EXISTS "${SOURCE}/.git")
  execute_process(COMMAND git describe --always --dirty --abbrev=12 --exclude=*
                  WORKING_DIRECTORY "${SOURCE}" OUTPUT_VARIABLE commit OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
file(CONFIGURE OUTPUT "${OUTPUT}" @ONLY CONTENT [[
#include "bench/build_info.hpp"

harness::BuildInfo harness::build_info() { return {"@VERSION@", "@commit@", "@COMPILER@", "@TYPE@"}; }
]])
