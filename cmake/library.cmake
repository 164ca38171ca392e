# The library: the runtime, the Store, and the structures, which are all headers.
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(MONTAGE_PMEM REQUIRED IMPORTED_TARGET GLOBAL libpmem)

include(${CMAKE_CURRENT_LIST_DIR}/former_headers.cmake)
set(MONTAGE_INCLUDE_DIRS ${PROJECT_SOURCE_DIR}/runtime ${PROJECT_SOURCE_DIR}/structures ${MONTAGE_FORMER_HEADERS})

file(GLOB_RECURSE runtime CONFIGURE_DEPENDS runtime/montage/*.cpp)
file(GLOB_RECURSE store CONFIGURE_DEPENDS structures/montage/*.cpp)
add_library(montage STATIC ${runtime} ${store})

# These are compiled a second time for the crash simulator, which replaces machine/ and does without salvage.
set(MONTAGE_PORTABLE_SOURCES ${runtime})
list(FILTER MONTAGE_PORTABLE_SOURCES EXCLUDE REGEX "/runtime/montage/machine/")
list(APPEND MONTAGE_PORTABLE_SOURCES ${PROJECT_SOURCE_DIR}/runtime/montage/machine/process.cpp)
set(MONTAGE_STORE_SOURCES ${store})
list(FILTER MONTAGE_STORE_SOURCES EXCLUDE REGEX "/structures/montage/(store/)?salvage")

add_library(Montage::montage ALIAS montage)
target_compile_features(montage PUBLIC cxx_std_20)
target_include_directories(montage PUBLIC "$<BUILD_INTERFACE:${MONTAGE_INCLUDE_DIRS}>")
target_link_libraries(montage PUBLIC Threads::Threads PRIVATE PkgConfig::MONTAGE_PMEM)
set_target_properties(montage PROPERTIES POSITION_INDEPENDENT_CODE ON)
montage_precompile(montage HEADERS <montage/nbmontage.hpp>)
