file(GLOB tests CONFIGURE_DEPENDS *_test.cpp)
montage_test(harness_test SOURCES ${tests} LIBRARIES harness_bench)
