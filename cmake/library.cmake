# The library: the runtime, the Store, and the structures, which are all headers.
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(MONTAGE_PMEM REQUIRED IMPORTED_TARGET GLOBAL libpmem)

set(MONTAGE_INCLUDE_DIRS ${PROJECT_SOURCE_DIR}/runtime ${PROJECT_SOURCE_DIR}/structures)

# Above the seam: these are compiled a second time for the crash simulator.
set(MONTAGE_PORTABLE_SOURCES
  blocking_montage.cpp
  epochs/advancer.cpp
  epochs/epoch_system.cpp
  epochs/mindicator.cpp
  epochs/recovery.cpp
  heap/crc32c.cpp
  heap/heap.cpp
  heap/heap_image.cpp
  heap/packing.cpp
  heap/page_set.cpp
  heap/slab_pool.cpp
  machine/process.cpp
  nbmontage.cpp
  operation.cpp
  options.cpp
  plain_heap.cpp
  threads/node_pool.cpp
  threads/reclaimer.cpp
  threads/thread_slots.cpp
)
list(TRANSFORM MONTAGE_PORTABLE_SOURCES PREPEND ${PROJECT_SOURCE_DIR}/runtime/montage/)
set(MONTAGE_STORE_SOURCES
  inspect.cpp
  store.cpp
  store/body.cpp
  store/bytes.cpp
  store/catalog.cpp
  store/compaction.cpp
  store/item.cpp
  store/item_checker.cpp
  store/mover.cpp
  store/shelf.cpp
  store/type_description.cpp
)
list(TRANSFORM MONTAGE_STORE_SOURCES PREPEND ${PROJECT_SOURCE_DIR}/structures/montage/)

add_library(montage STATIC ${MONTAGE_PORTABLE_SOURCES} ${MONTAGE_STORE_SOURCES}
  runtime/montage/machine/block_counter.cpp
  runtime/montage/machine/dram.cpp
  runtime/montage/machine/durability.cpp
  runtime/montage/machine/flusher.cpp
  runtime/montage/machine/heap_file.cpp
  runtime/montage/machine/mappings.cpp
  runtime/montage/machine/naming.cpp
  runtime/montage/machine/nvdimm.cpp
  runtime/montage/machine/page_cache.cpp
  runtime/montage/machine/private_file.cpp
  runtime/montage/machine/threads.cpp
  structures/montage/salvage.cpp
  structures/montage/store/wreck.cpp
)
add_library(Montage::montage ALIAS montage)
target_compile_features(montage PUBLIC cxx_std_20)
target_include_directories(montage PUBLIC "$<BUILD_INTERFACE:${MONTAGE_INCLUDE_DIRS}>")
target_link_libraries(montage PUBLIC Threads::Threads PRIVATE PkgConfig::MONTAGE_PMEM)
set_target_properties(montage PROPERTIES POSITION_INDEPENDENT_CODE ON)
montage_precompile(montage HEADERS <montage/nbmontage.hpp>)
