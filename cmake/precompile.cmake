# Speeds up targets of many files. A file whose own flags differ from its target's must set SKIP_PRECOMPILE_HEADERS.
function(montage_precompile)
  if(MONTAGE_PRECOMPILE)
    foreach(target IN LISTS ARGN)
      target_precompile_headers(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cmake/precompiled.hpp)
    endforeach()
  endif()
endfunction()
