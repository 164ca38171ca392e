# A second build of the library, so only on request: ctest -C mutation -L mutation
set(copy ${CMAKE_CURRENT_BINARY_DIR}/copy)
file(GLOB_RECURSE copied RELATIVE ${PROJECT_SOURCE_DIR}
  ${PROJECT_SOURCE_DIR}/runtime/*.?pp ${PROJECT_SOURCE_DIR}/structures/*.?pp)
list(TRANSFORM copied PREPEND ${copy}/)
add_custom_target(mutated_copy
  COMMAND sh -c [[exec "$("$0" --only tomllib)" "$@"]] ${PROJECT_SOURCE_DIR}/scripts/tools/python.sh
          ${CMAKE_CURRENT_SOURCE_DIR}/mutate.py ${PROJECT_SOURCE_DIR} ${copy}
  BYPRODUCTS ${copied} ${copy}/mutants.cpp
  VERBATIM)

string(REPLACE ${PROJECT_SOURCE_DIR}/runtime ${copy}/runtime sources "${MONTAGE_PORTABLE_SOURCES}")
set(published ${copied})
list(FILTER published INCLUDE REGEX "/runtime/paper/[a-z_]+[.]cpp$")
set(subjects ${PROJECT_SOURCE_DIR}/harness/subjects)
add_executable(mutation_test EXCLUDE_FROM_ALL mutation_test.cpp ${copy}/mutants.cpp ${sources} ${published}
  ${subjects}/names.cpp ${subjects}/registry.cpp ${subjects}/subject.cpp
  ${subjects}/systems/montage.cpp ${subjects}/systems/nbmontage.cpp
  ${subjects}/systems/montage_paper.cpp ${subjects}/systems/nbmontage_paper.cpp)
montage_generate_lists(mutation_test
  STRUCTURES ${subjects}/structures/bucket_hash.hpp ${subjects}/structures/hash.hpp
  ${subjects}/structures/locked_hash.hpp ${subjects}/structures/locked_queue.hpp)
add_dependencies(mutation_test mutated_copy)
target_include_directories(mutation_test PRIVATE
  ${copy}/runtime ${copy}/structures ${PROJECT_SOURCE_DIR})
target_compile_options(mutation_test PRIVATE -O1 -Wno-misleading-indentation)
if(MONTAGE_PRECOMPILE)
  montage_precompile(mutation_test HEADERS ${CMAKE_CURRENT_SOURCE_DIR}/mutant.hpp)
else()
  target_compile_options(mutation_test PRIVATE -include ${CMAKE_CURRENT_SOURCE_DIR}/mutant.hpp)
endif()
target_link_libraries(mutation_test PRIVATE montage_crash GTest::gtest_main)
set_target_properties(mutation_test PROPERTIES
  EXPORT_COMPILE_COMMANDS OFF  # keeps tools from taking these flags for the files that it shares
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

add_test(NAME mutation_build CONFIGURATIONS mutation
  COMMAND ${CMAKE_COMMAND} --build ${PROJECT_BINARY_DIR} --target mutation_test)
add_test(NAME mutation_test CONFIGURATIONS mutation COMMAND mutation_test --gtest_brief=1)
set_tests_properties(mutation_build PROPERTIES LABELS mutation FIXTURES_SETUP mutated)
set_tests_properties(mutation_test PROPERTIES LABELS mutation FIXTURES_REQUIRED mutated)
