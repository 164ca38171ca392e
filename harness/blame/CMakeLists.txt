# How both crash checkers name the cause of a violation. It does not link the runtime, which they build in different ways.
add_library(harness_blame STATIC report.cpp shrink.cpp stack.cpp symbolizer.cpp)
target_link_libraries(harness_blame PUBLIC harness_cli PRIVATE ${CMAKE_DL_LIBS})

montage_find_library(dw dw elfutils/libdwfl.h)
if(dw_FOUND)
  target_link_libraries(harness_blame PRIVATE PkgConfig::dw)
  target_compile_definitions(harness_blame PRIVATE MONTAGE_HAS_LIBDW)
else()
  message(STATUS "Leaving out the source lines of crash reports, which need elfutils")
endif()
