find_package(GTest QUIET)
if(NOT GTest_FOUND)
  message(STATUS "Leaving out the tests: GoogleTest was not found")
  return()
endif()

add_custom_target(test_programs)

# One GoogleTest program, run as one CTest test.
function(montage_test name)
  cmake_parse_arguments(TEST "" "" "SOURCES;LIBRARIES;LABELS" ${ARGN})
  add_executable(${name} ${TEST_SOURCES})
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_link_libraries(${name} PRIVATE ${TEST_LIBRARIES} GTest::gtest_main)
  # GoogleTest's macros are slow to optimise, and the code under test is in the libraries.
  target_compile_options(${name} PRIVATE -O0)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  add_dependencies(test_programs ${name})
  add_test(NAME ${name} COMMAND ${name} --gtest_brief=1)
  set_tests_properties(${name} PROPERTIES LABELS "${TEST_LABELS}" TIMEOUT 900)
endfunction()

foreach(part runtime pairs structures harness crash library nvdimm)
  add_subdirectory(${part})
endforeach()
