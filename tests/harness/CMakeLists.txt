file(GLOB tests CONFIGURE_DEPENDS *_test.cpp)
montage_test(harness_test SOURCES ${tests} LIBRARIES harness_bench)

# For tests/python/test_bench_plugins.py.
add_library(sample_plugin MODULE sample_plugin.cpp)
target_include_directories(sample_plugin PRIVATE ${PROJECT_SOURCE_DIR}/harness)
target_compile_options(sample_plugin PRIVATE -O0)
set_target_properties(sample_plugin PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
add_dependencies(test_programs sample_plugin)
