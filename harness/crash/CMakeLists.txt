if(NOT TARGET montage_simulator)
  return()
endif()

find_package(CLI11 REQUIRED)

# It knows subjects only by their interface, so it can check any program's own pairs.
add_library(montage_crash STATIC
  checker.cpp client.cpp client_transactions.cpp command.cpp describe.cpp dictionary.cpp inquest.cpp journal.cpp
  linearize.cpp model.cpp oracle.cpp plan.cpp regular.cpp replay.cpp scenario.cpp)
add_library(Montage::crash ALIAS montage_crash)
target_link_libraries(montage_crash PUBLIC montage_simulator PRIVATE harness_blame harness_cli CLI11::CLI11)
set_source_files_properties(command.cpp PROPERTIES
  COMPILE_DEFINITIONS MONTAGE_VERSION="${PROJECT_VERSION}"
  COMPILE_OPTIONS -O0  # CLI11 takes long to optimize
  SKIP_PRECOMPILE_HEADERS ON)
montage_precompile(montage_crash)

add_executable(montage-crash main.cpp)
target_link_libraries(montage-crash PRIVATE montage_crash subjects_simulated)
