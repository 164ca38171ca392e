cmake_minimum_required(VERSION 3.22)
project(Montage VERSION 1.1.0 LANGUAGES CXX
  DESCRIPTION "Buffered durability for concurrent data structures, with a wait-free sync")

option(MONTAGE_BUILD_HARNESS "Build the programs and examples as well as the library" ${PROJECT_IS_TOP_LEVEL})
option(MONTAGE_BUILD_TESTS "Build the tests" ${MONTAGE_BUILD_HARNESS})
option(MONTAGE_INSTALL "Add the rules for installing and packaging" ${PROJECT_IS_TOP_LEVEL})
set(MONTAGE_EXTRA "" CACHE PATH "A folder of your own systems/*.cpp and structures/*.hpp, to build in")
set(MONTAGE_SANITIZE "" CACHE STRING "The argument of -fsanitize, such as address,undefined or thread")

if(PROJECT_IS_TOP_LEVEL)
  include(cmake/build_settings.cmake)
endif()
include(GNUInstallDirs)
include(cmake/precompile.cmake)
include(cmake/library.cmake)

if(MONTAGE_BUILD_HARNESS)
  if(POLICY CMP0174)
    cmake_policy(SET CMP0174 NEW)  # a function may be given an empty value
  endif()
  include(cmake/find_library.cmake)
  add_custom_target(programs)  # all but the tests
  foreach(part harness/cli harness/blame harness/simulator harness/subjects harness/bench harness/trace harness/crash
               harness/traffic harness/micro harness/pibench examples scripts/python)
    add_subdirectory(${part})
    get_directory_property(targets DIRECTORY ${part} BUILDSYSTEM_TARGETS)
    add_dependencies(programs montage ${targets})
  endforeach()
endif()

if(MONTAGE_INSTALL)
  include(cmake/install.cmake)
endif()

if(MONTAGE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
