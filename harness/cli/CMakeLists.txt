# What the harness's programs share. It does not link the runtime, which they build in different ways.
find_package(fmt REQUIRED)

add_library(harness_cli STATIC csv.cpp exit_status.cpp line_reader.cpp text_file.cpp units.cpp)
target_include_directories(harness_cli PUBLIC ..)
target_link_libraries(harness_cli PUBLIC fmt::fmt)
