# Speeds up targets of many files. A file whose own flags differ from its target's must set SKIP_PRECOMPILE_HEADERS.
function(montage_precompile)
  cmake_parse_arguments(ITS "" "" "HEADERS" ${ARGN})
  if(MONTAGE_PRECOMPILE)
    foreach(target IN LISTS ITS_UNPARSED_ARGUMENTS)
      target_precompile_headers(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cmake/precompiled.hpp ${ITS_HEADERS})
    endforeach()
  endif()
endfunction()
