add_library(montage_pibench MODULE plugin.cpp)
target_include_directories(montage_pibench PRIVATE ..)
target_link_libraries(montage_pibench PRIVATE montage ${CMAKE_DL_LIBS})
# It exports create_tree alone, so that calls within it are as direct as in a program. It stays loaded, because
# threads call into it when they end.
target_link_options(montage_pibench PRIVATE -Wl,--exclude-libs,ALL -Wl,-z,nodelete)
set_target_properties(montage_pibench PROPERTIES
  CXX_VISIBILITY_PRESET hidden
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
