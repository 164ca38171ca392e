add_executable(montage-kv kv.cpp)
target_link_libraries(montage-kv PRIVATE Montage::montage)
target_compile_definitions(montage-kv PRIVATE MONTAGE_VERSION="${PROJECT_VERSION}")

add_executable(transfer transfer.cpp)
target_link_libraries(transfer PRIVATE Montage::montage)
set_target_properties(transfer PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

if(TARGET Montage::crash)
  add_executable(check-examples extending/check.cpp ${PROJECT_SOURCE_DIR}/harness/subjects/subject.cpp)
  target_include_directories(check-examples PRIVATE .)
  target_link_libraries(check-examples PRIVATE Montage::crash Montage::simulated)
  set_target_properties(check-examples PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endif()

# Keeps the folder for EXTRA compiling, and gives the linter its flags.
add_library(example_extra OBJECT extending/systems/chained.cpp extending/systems/eager.cpp)
target_include_directories(example_extra PRIVATE extending)
target_link_libraries(example_extra PRIVATE subjects)
montage_generate_lists(example_extra STRUCTURES ${CMAKE_CURRENT_SOURCE_DIR}/extending/structures/stack.hpp)
