# Someone else's project. It gets the library from an installation, or with -DREPOSITORY=URL from git.
cmake_minimum_required(VERSION 3.22)
project(Consumer LANGUAGES CXX)

if(REPOSITORY)
  include(FetchContent)
  FetchContent_Declare(Montage GIT_REPOSITORY ${REPOSITORY} GIT_TAG main)
  FetchContent_MakeAvailable(Montage)
else()
  find_package(Montage 1.0 REQUIRED)
endif()

add_executable(quickstart quickstart.cpp)
target_link_libraries(quickstart PRIVATE Montage::montage)
