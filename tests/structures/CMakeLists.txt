montage_test(tables_test LIBRARIES subjects PkgConfig::MONTAGE_PMEM SOURCES
  clevel_test.cpp
  dali_test.cpp
  libraries_test.cpp
  media_blocks_test.cpp
  published_test.cpp
)

montage_test(queues_and_tables_test LIBRARIES subjects SOURCES
  bucket_hash_test.cpp
  dram_copies_test.cpp
  flush_costs_test.cpp
  hash_tables_test.cpp
  queue_test.cpp
)

montage_test(ordered_maps_test LIBRARIES subjects SOURCES
  btree_test.cpp
  ordered_costs_test.cpp
  ordered_scan_test.cpp
  skip_list_test.cpp
  tree_test.cpp
)
