# What every registered pair must do. The linearizability search is the crash checker's.
montage_test(pairs_test LIBRARIES subjects SOURCES
  concurrent_test.cpp
  memory_test.cpp
  recovery_test.cpp
  registry_test.cpp
  sequential_test.cpp
  transaction_test.cpp
  ${PROJECT_SOURCE_DIR}/harness/crash/linearize.cpp
  ${PROJECT_SOURCE_DIR}/harness/crash/model.cpp
)
