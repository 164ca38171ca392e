# One file for each family of pairs. The same files make `subjects` and, over the crash simulator, `subjects_simulated`.
set(sources
  subject.cpp
  names.cpp
  registry.cpp
  tree.cpp
  skiplist.cpp
  hash.cpp
  null.cpp
  queue.cpp
  splithash.cpp
  locked.cpp
  friedman.cpp
  ${PROJECT_SOURCE_DIR}/competitors/friedman_queue.cpp
  soft.cpp
  ${PROJECT_SOURCE_DIR}/competitors/soft_node.cpp
  clevel.cpp
  dali.cpp
)

function(add_subjects name library)
  add_library(${name} STATIC ${sources})
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR}/harness ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name} PUBLIC ${library})
  montage_precompile(${name})
endfunction()

add_subjects(subjects montage)
if(TARGET montage_simulated)
  add_subjects(subjects_simulated montage_simulated)
endif()

# CLevel's allocator, which the simulator does without.
pkg_check_modules(PMEMOBJ REQUIRED IMPORTED_TARGET GLOBAL libpmemobj)
target_sources(subjects PRIVATE
  ${PROJECT_SOURCE_DIR}/competitors/clevel/object_pool.cpp
  ${PROJECT_SOURCE_DIR}/competitors/clevel/pmem_detour.cpp)
target_link_libraries(subjects PRIVATE PkgConfig::PMEMOBJ ${CMAKE_DL_LIBS})

# The yardsticks from outside are optional, and know nothing of the simulator.
foreach(system tbb lmdb)
  string(TOUPPER ${system} SYSTEM)
  option(MONTAGE_WITH_${SYSTEM} "Compare with ${system}, if it is installed" ON)
  if(MONTAGE_WITH_${SYSTEM})
    pkg_check_modules(${SYSTEM} IMPORTED_TARGET GLOBAL ${system})
  endif()
  if(MONTAGE_WITH_${SYSTEM} AND ${SYSTEM}_FOUND)
    target_sources(subjects PRIVATE ${system}.cpp)
    target_link_libraries(subjects PRIVATE PkgConfig::${SYSTEM})
    target_compile_definitions(subjects PRIVATE MONTAGE_WITH_${SYSTEM})
  endif()
endforeach()
