find_package(benchmark QUIET)
if(NOT benchmark_FOUND)
  message(STATUS "Leaving out montage-micro: Google Benchmark was not found")
  return()
endif()

add_executable(montage-micro ascending.cpp floors.cpp refusal.cpp runtime.cpp)
target_include_directories(montage-micro PRIVATE ..)
target_link_libraries(montage-micro PRIVATE montage benchmark::benchmark_main)
# A yardstick is to be as fast as this machine can make it.
set_source_files_properties(floors.cpp PROPERTIES COMPILE_OPTIONS "-O3;-march=native")
