include(CheckCXXSourceCompiles)

# Sets NAME_FOUND and defines PkgConfig::NAME if pkg-config knows the module. With a header as third argument, it is
# enough that the compiler finds that and the library: conda-forge has no lmdb.pc, and its hwloc.pc needs libxml2's.
function(montage_find_library name module)
  pkg_check_modules(${name} QUIET IMPORTED_TARGET GLOBAL "${module}")
  if(ARGC EQUAL 3 AND NOT ${name}_FOUND)
    unset(${name}_LINKS CACHE)
    set(CMAKE_REQUIRED_LIBRARIES ${module})
    set(CMAKE_REQUIRED_QUIET ON)
    check_cxx_source_compiles("#include <${ARGV2}>\nint main() {}" ${name}_LINKS)
    if(${name}_LINKS)
      add_library(PkgConfig::${name} INTERFACE IMPORTED GLOBAL)
      target_link_libraries(PkgConfig::${name} INTERFACE ${module})
      set(${name}_FOUND ON PARENT_SCOPE)
    endif()
  endif()
endfunction()
