file(GLOB tests CONFIGURE_DEPENDS *_test.cpp)
montage_test(harness_test SOURCES ${tests} LIBRARIES harness_bench)

# For tests/python/test_bench_plugins.py.
foreach(sample sample_plugin sample_table sample_library)
  add_library(${sample} MODULE ${sample}.cpp)
  target_include_directories(${sample} PRIVATE ${PROJECT_SOURCE_DIR}/harness)
  target_compile_options(${sample} PRIVATE -O0)
  set_target_properties(${sample} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  add_dependencies(test_programs ${sample})
endforeach()
