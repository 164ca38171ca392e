if(NOT TARGET montage_crash)
  return()
endif()

montage_test(simulator_test SOURCES failures_test.cpp scheduler_test.cpp storage_test.cpp oracle_test.cpp
  LIBRARIES montage_crash)
montage_test(cause_test SOURCES cause_test.cpp ${PROJECT_SOURCE_DIR}/harness/subjects/subject.cpp
  LIBRARIES montage_crash montage_simulated)
montage_test(traffic_test SOURCES traffic_test.cpp LIBRARIES montage_traffic subjects_simulated)
montage_test(crash_test SOURCES bounded_memory_test.cpp btree_test.cpp clevel_test.cpp locks_test.cpp pairs_test.cpp
  bucket_hash_test.cpp progress_test.cpp sites_test.cpp store_test.cpp thread_slots_test.cpp transactions_test.cpp
  sites/source.cpp sites/stage.cpp
  sites/clevel_scenes.cpp sites/dali_scenes.cpp sites/friedman_scenes.cpp sites/transform_scenes.cpp
  LIBRARIES montage_crash subjects_simulated)
target_compile_definitions(crash_test PRIVATE MONTAGE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

add_subdirectory(mutation)
