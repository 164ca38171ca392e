find_package(CLI11 REQUIRED)
montage_find_library(hwloc hwloc hwloc.h)
if(NOT hwloc_FOUND)
  message(FATAL_ERROR "hwloc was not found; scripts/setup.sh build installs or names it")
endif()

# What is the same on both sides of the seam, so that montage-traffic can link it.
file(GLOB workload_parts CONFIGURE_DEPENDS workload/*.cpp trial/check.cpp trial/footprint.cpp trial/map_ledger.cpp
  trial/prefill.cpp trial/transaction_client.cpp)
add_library(harness_workload STATIC ${workload_parts}
  commands/command.cpp commands/run_workload.cpp commands/setup.cpp commands/traffic_plan.cpp commands/workload_files.cpp)
target_include_directories(harness_workload PUBLIC ${MONTAGE_INCLUDE_DIRS})
target_link_libraries(harness_workload PUBLIC harness_cli)

# All that the tests link.
file(GLOB parts CONFIGURE_DEPENDS host/*.cpp trial/*.cpp)
list(REMOVE_ITEM parts ${workload_parts})
add_library(harness_bench STATIC ${parts}
  commands/plan.cpp commands/plugin.cpp commands/plugin_trial.cpp commands/run.cpp commands/run_results.cpp
  commands/run_trace.cpp)
target_link_libraries(harness_bench PUBLIC harness_trace harness_workload subjects montage PkgConfig::hwloc ${CMAKE_DL_LIBS})
target_link_options(harness_bench PUBLIC "LINKER:--dynamic-list=${PROJECT_SOURCE_DIR}/harness/subjects/pibench/openmp.exports")

set(build_info ${CMAKE_CURRENT_BINARY_DIR}/build_info.cpp)
add_custom_target(harness_build_info BYPRODUCTS ${build_info} VERBATIM
  COMMAND ${CMAKE_COMMAND} -DOUTPUT=${build_info} -DSOURCE=${PROJECT_SOURCE_DIR} -DVERSION=${PROJECT_VERSION}
          "-DCOMPILER=${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}" -DTYPE=$<CONFIG>
          -P ${CMAKE_CURRENT_SOURCE_DIR}/build_info.cmake)

add_executable(montage-bench main.cpp ${build_info}
  commands/crash.cpp commands/doctor.cpp commands/inspect.cpp commands/list.cpp commands/pin.cpp commands/recover.cpp
  commands/compact.cpp commands/salvage.cpp commands/traffic.cpp)
add_dependencies(montage-bench harness_build_info)
target_link_libraries(montage-bench PRIVATE harness_bench harness_trace_crash CLI11::CLI11)
# CLI11 takes long to optimise. But the linker keeps the first copy of an inline function, so in a program that is timed
# no file may go without: its std::string would serve every system whose calls are not inlined.
if(MONTAGE_SANITIZE)
  set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS -O0 SKIP_PRECOMPILE_HEADERS ON)
endif()
montage_precompile(harness_workload harness_bench montage-bench)

# Sanitizers bring their own allocator. No symbol of jemalloc is named, so --as-needed would drop it.
if(NOT MONTAGE_SANITIZE)
  find_library(JEMALLOC_LIBRARY jemalloc REQUIRED)
  target_link_libraries(montage-bench PRIVATE -Wl,--push-state,--no-as-needed ${JEMALLOC_LIBRARY} -Wl,--pop-state)
endif()
