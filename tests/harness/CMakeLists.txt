montage_test(harness_test
  SOURCES host_test.cpp numbers_test.cpp run_test.cpp trial_test.cpp workload_test.cpp
  LIBRARIES harness_bench)
