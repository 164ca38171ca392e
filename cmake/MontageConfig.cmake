# find_package(Montage) defines the target Montage::montage.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
find_dependency(PkgConfig)

pkg_check_modules(MONTAGE_PMEM QUIET IMPORTED_TARGET libpmem)
if(NOT MONTAGE_PMEM_FOUND)
  set(Montage_FOUND FALSE)
  set(Montage_NOT_FOUND_MESSAGE "Montage needs libpmem; install it (apt: libpmem-dev, dnf: libpmem-devel)")
  return()
endif()

include(${CMAKE_CURRENT_LIST_DIR}/MontageTargets.cmake)
