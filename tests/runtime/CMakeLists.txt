montage_test(runtime_test LIBRARIES montage SOURCES
  blocking_montage_test.cpp
  flusher_test.cpp
  heap_test.cpp
  nbmontage_test.cpp
  platform_test.cpp
  reclaimer_test.cpp
  threads_test.cpp
)
