set(fixtures ${CMAKE_CURRENT_BINARY_DIR}/fixtures)
foreach(version v1 v2)
  file(ARCHIVE_EXTRACT INPUT ${PROJECT_SOURCE_DIR}/tests/fixtures/heaps-${version}.tar.xz
       DESTINATION ${fixtures}/${version})
endforeach()

add_library(library_test_support STATIC damage.cpp sample.cpp)
target_include_directories(library_test_support PUBLIC ..)
target_compile_definitions(library_test_support PUBLIC MONTAGE_FIXTURES="${fixtures}")
target_link_libraries(library_test_support PUBLIC montage)

montage_test(library_test LIBRARIES library_test_support SOURCES
  checksum_test.cpp compact_test.cpp damage_test.cpp decay_test.cpp disk_test.cpp fixtures_test.cpp
  ordered_map_test.cpp ordinary_calls_test.cpp process_test.cpp store_test.cpp transaction_test.cpp)

# The version script gives the plug-in a copy of the library to itself, and lets it be unloaded.
add_library(guest_plugin MODULE guest_plugin.cpp)
file(CONFIGURE OUTPUT guest_plugin.map CONTENT "{ global: plugin_*; local: *; };")
target_compile_options(guest_plugin PRIVATE -O0)
target_link_libraries(guest_plugin PRIVATE montage)
target_link_options(guest_plugin PRIVATE LINKER:--version-script=${CMAKE_CURRENT_BINARY_DIR}/guest_plugin.map)
montage_test(guest_test SOURCES guest_test.cpp stale_test.cpp LIBRARIES library_test_support ${CMAKE_DL_LIBS})
target_compile_definitions(guest_test PRIVATE MONTAGE_PLUGIN="$<TARGET_FILE:guest_plugin>")
add_dependencies(guest_test guest_plugin)

add_library(failures OBJECT failures.cpp)
target_link_libraries(failures PUBLIC library_test_support GTest::gtest)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS failures.cpp)
file(READ failures.cpp source)
string(REGEX MATCHALL "(\nWRAP\\(|__wrap_)[A-Za-z0-9_]+" wrapped "${source}")
list(TRANSFORM wrapped REPLACE "^(\nWRAP\\(|__wrap_)" "LINKER:--wrap=")
target_link_options(failures INTERFACE ${wrapped})

file(GLOB failure_tests CONFIGURE_DEPENDS failing_*_test.cpp)
montage_test(failure_test LIBRARIES failures SOURCES failures_test.cpp ${failure_tests})

if(TARGET transfer)
  add_dependencies(test_programs transfer)
  add_test(NAME example_transfer COMMAND sh -c [[rm -f bank.heap; "$0" && "$0"; rm bank.heap]] $<TARGET_FILE:transfer>)
  set_tests_properties(example_transfer PROPERTIES PASS_REGULAR_EXPRESSION "^paid. ann has 3\nrefused. ann has 3\n$")
endif()

montage_test(pibench_test SOURCES pibench_test.cpp LIBRARIES ${CMAKE_DL_LIBS})
target_compile_definitions(pibench_test PRIVATE MONTAGE_PLUGIN="$<TARGET_FILE:montage_pibench>")
add_dependencies(pibench_test montage_pibench)

# tests/install compiles it; this gives the linter its flags.
add_library(install_types OBJECT EXCLUDE_FROM_ALL ../install/types.cpp)
target_link_libraries(install_types PRIVATE montage)

add_executable(write_fixtures EXCLUDE_FROM_ALL write_fixtures.cpp)
target_link_libraries(write_fixtures PRIVATE library_test_support)

if(TARGET check-examples)
  montage_test(store_crash_test LIBRARIES Montage::crash Montage::simulated
    SOURCES compact_crash_test.cpp shortage_crash_test.cpp store_crash_test.cpp upgrade_crash_test.cpp
    ${PROJECT_SOURCE_DIR}/harness/subjects/subject.cpp)
  target_compile_definitions(store_crash_test PRIVATE MONTAGE_FIXTURES="${fixtures}")
  add_test(NAME example_stack COMMAND check-examples --structure stack --system nbmontage --crashes 2000)
  add_test(NAME example_locked_stack COMMAND check-examples --structure lockedstack --system nbmontage --crashes 2000)
  add_test(NAME example_policy COMMAND check-examples --structure hash --system eager --crashes 2000)
endif()

if(MONTAGE_SANITIZE MATCHES fuzzer-no-link)
  foreach(door open inspect salvage)
    add_executable(fuzz_${door} fuzz.cpp)
    target_compile_definitions(fuzz_${door} PRIVATE FUZZ_${door})
    target_link_libraries(fuzz_${door} PRIVATE library_test_support -fsanitize=fuzzer)
  endforeach()
endif()
