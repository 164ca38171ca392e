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
  ${PROJECT_SOURCE_DIR}/competitors/competitors/friedman_queue.cpp
  soft.cpp
  ${PROJECT_SOURCE_DIR}/competitors/competitors/soft_node.cpp
)

function(add_subjects name library)
  add_library(${name} STATIC ${sources})
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR}/harness ${PROJECT_SOURCE_DIR}/competitors)
  target_link_libraries(${name} PUBLIC ${library})
endfunction()

add_subjects(subjects montage)
if(TARGET montage_simulated)
  add_subjects(subjects_simulated montage_simulated)
endif()
