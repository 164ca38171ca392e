# What users wrote against a release must keep working: each release's examples, unchanged, and its include paths.
if(NOT TARGET Montage::crash)
  return()
endif()

function(build_released name source)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE ${ARGN})
  target_compile_options(${name} PRIVATE -O0)
  target_compile_definitions(${name} PRIVATE MONTAGE_VERSION="${PROJECT_VERSION}")
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  add_dependencies(test_programs ${name})
endfunction()

function(expect_output name script expected)
  add_test(NAME ${name} COMMAND sh -c "cd \"$(mktemp -d)\" && trap 'rm -r \"$PWD\"' EXIT && ${script}" $<TARGET_FILE:${name}>)
  set_tests_properties(${name} PROPERTIES PASS_REGULAR_EXPRESSION "${expected}")
endfunction()

foreach(version v1 v2)
  file(ARCHIVE_EXTRACT INPUT ${PROJECT_SOURCE_DIR}/tests/fixtures/examples-${version}.tar.xz
       DESTINATION ${CMAKE_CURRENT_BINARY_DIR}/${version})
  set(examples ${CMAKE_CURRENT_BINARY_DIR}/${version}/examples)

  build_released(quickstart_${version} ${examples}/quickstart.cpp Montage::montage)
  expect_output(quickstart_${version} [["$0" >/dev/null && "$0"]] "home [24]")
  build_released(kv_${version} ${examples}/kv.cpp Montage::montage)
  expect_output(kv_${version} [[echo put key value | "$0" kv.heap 1 && echo get key | "$0" kv.heap]] "value")

  build_released(check_${version} ${examples}/extending/check.cpp Montage::crash Montage::simulated)
  target_sources(check_${version} PRIVATE ${PROJECT_SOURCE_DIR}/harness/subjects/subject.cpp)
  target_include_directories(check_${version} PRIVATE ${examples})
  add_test(NAME stack_${version} COMMAND check_${version} --structure stack --system nbmontage --crashes 200)
  add_test(NAME eager_${version} COMMAND check_${version} --structure hash --system eager --crashes 200)
endforeach()

build_released(transfer_v2 ${examples}/transfer.cpp Montage::montage)
expect_output(transfer_v2 [["$0" && "$0"]] "^paid. ann has 3\nrefused. ann has 3\n$")

file(GLOB_RECURSE headers RELATIVE ${MONTAGE_FORMER_HEADERS} ${MONTAGE_FORMER_HEADERS}/*.hpp)
file(GLOB structures RELATIVE ${PROJECT_SOURCE_DIR}/structures ${PROJECT_SOURCE_DIR}/structures/montage/structures/*.hpp)
list(APPEND headers ${structures} subjects/systems.hpp)
list(TRANSFORM headers REPLACE ".+" "#include <\\0>\n")
string(JOIN "" includes ${headers})
file(CONFIGURE OUTPUT headers.cpp CONTENT "${includes}using Published = competitors::paper::NbMontage;\n")

add_library(released_extra OBJECT ${examples}/extending/systems/eager.cpp ${CMAKE_CURRENT_BINARY_DIR}/headers.cpp)
target_include_directories(released_extra PRIVATE ${examples}/extending)
target_compile_options(released_extra PRIVATE -O0)
target_link_libraries(released_extra PRIVATE subjects)
montage_generate_lists(released_extra STRUCTURES ${examples}/extending/structures/stack.hpp)
add_dependencies(test_programs released_extra)
