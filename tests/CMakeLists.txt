find_package(GTest QUIET)
if(NOT GTest_FOUND)
  message(STATUS "Leaving out the tests: GoogleTest was not found")
  return()
endif()

add_custom_target(test_programs)

# GoogleTest's macros are slow to optimise, and the code under test is in the libraries.
set(test_options -O0 -UNDEBUG)

# Its precompiled header serves every test.
add_library(test_headers OBJECT support/headers.cpp)
target_link_libraries(test_headers PRIVATE GTest::gtest)
target_compile_options(test_headers PRIVATE ${test_options} -g1)  # or the simulated tests, which have that, could not use it
montage_precompile(test_headers HEADERS <random> <gtest/gtest.h>)

# One GoogleTest program, run as one CTest test.
function(montage_test name)
  cmake_parse_arguments(TEST "" "" "SOURCES;LIBRARIES;LABELS" ${ARGN})
  add_executable(${name} ${TEST_SOURCES})
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_link_libraries(${name} PRIVATE ${TEST_LIBRARIES} GTest::gtest_main)
  target_compile_options(${name} PRIVATE ${test_options})
  if(MONTAGE_PRECOMPILE)
    target_precompile_headers(${name} REUSE_FROM test_headers)
  endif()
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  add_dependencies(test_programs ${name})
  add_test(NAME ${name} COMMAND ${name} --gtest_brief=1)
  set_tests_properties(${name} PROPERTIES LABELS "${TEST_LABELS}" TIMEOUT 900)
endfunction()

foreach(part runtime pairs structures harness trace crash library releases nvdimm comparisons)
  add_subdirectory(${part})
endforeach()
