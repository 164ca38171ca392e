montage_test(tables_test LIBRARIES subjects PkgConfig::MONTAGE_PMEM SOURCES clevel_test.cpp dali_test.cpp libraries_test.cpp)
