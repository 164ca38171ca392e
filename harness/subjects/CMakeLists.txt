# Every systems/*.cpp and structures/*.hpp, here and in MONTAGE_EXTRA. The same files make `subjects` and, over the
# crash simulator, `subjects_simulated`.
include(lists.cmake)

file(GLOB systems CONFIGURE_DEPENDS systems/*.cpp)
file(GLOB structures CONFIGURE_DEPENDS structures/*.hpp)
file(GLOB competitors CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/competitors/*.cpp
  ${PROJECT_SOURCE_DIR}/runtime/paper/*.cpp)

if(MONTAGE_EXTRA)
  string(REGEX REPLACE "[][*?]" "[\\0]" extra_pattern "${MONTAGE_EXTRA}")
  file(GLOB extra_systems CONFIGURE_DEPENDS "${extra_pattern}/systems/*.cpp")
  file(GLOB extra_structures CONFIGURE_DEPENDS "${extra_pattern}/structures/*.hpp")
  if(NOT extra_systems AND NOT extra_structures)
    message(FATAL_ERROR "EXTRA is ${MONTAGE_EXTRA}, which has no systems/*.cpp and no structures/*.hpp; "
                        "name a folder like examples/extending, or leave EXTRA out")
  endif()
endif()

# For the tests that build the harness once more, and need only a few systems.
if(DEFINED ENV{MONTAGE_TEST_SYSTEMS})
  list(FILTER systems INCLUDE REGEX "/($ENV{MONTAGE_TEST_SYSTEMS})[.]cpp$")
endif()

set(real_systems ${systems})
set(simulated_systems ${systems})
set(real_left_out "")
set(simulated_left_out "")

macro(leave_out build system cause remedy)
  list(REMOVE_ITEM ${build}_systems ${CMAKE_CURRENT_SOURCE_DIR}/systems/${system}.cpp)
  string(APPEND ${build}_left_out "{\"${system}\", \"${cause}$<SEMICOLON> ${remedy}\"},\n")
endmacro()

# A system that needs an outside library is left out where that is missing.
macro(needs_library system label package)
  string(TOUPPER ${system} SYSTEM)
  option(MONTAGE_WITH_${SYSTEM} "Compare with ${label}, if its library is installed" ON)
  if(MONTAGE_WITH_${SYSTEM})
    montage_find_library(${SYSTEM} "${package}" ${ARGN})
  endif()
  if(NOT MONTAGE_WITH_${SYSTEM})
    leave_out(real ${system} "${label} is switched off in this build"
      "configure with -DMONTAGE_WITH_${SYSTEM}=ON")
  elseif(NOT ${SYSTEM}_FOUND)
    message(STATUS "Leaving out ${label}, which needs ${package}")
    leave_out(real ${system} "${label} needs ${package}, which this build lacks"
      "install it, and run make again")
  else()
    list(APPEND libraries PkgConfig::${SYSTEM})
  endif()
endmacro()

needs_library(clevel CLevel libpmemobj)
needs_library(lmdb LMDB lmdb lmdb.h)
needs_library(pmemobj pmemobj libpmemobj)
needs_library(tbb oneTBB tbb>=2021)
leave_out(simulated lmdb "LMDB does not run under the simulator, which cannot see inside it"
  "choose another system")
leave_out(simulated pmemobj "libpmemobj does not run under the simulator, which cannot see inside it"
  "to crash it, use crash --engine trace")
leave_out(simulated tbb "oneTBB does not run under the simulator, and recovers nothing"
  "choose a persistent system")
leave_out(simulated pibench "a plug-in does not run under the simulator, which cannot see inside it"
  "to crash it, use crash --engine trace")

# Nothing refers to a system's file, so an archive would drop it: the objects go straight to each program.
function(add_subjects name build library)
  add_library(${name}_objects OBJECT names.cpp registry.cpp subject.cpp ${competitors} ${${build}_systems} ${extra_systems})
  target_link_libraries(${name}_objects PRIVATE ${library} ${ARGN})
  montage_generate_lists(${name}_objects STRUCTURES ${structures} ${extra_structures} LEFT_OUT "${${build}_left_out}")
  montage_precompile(${name}_objects HEADERS <montage/plain_heap.hpp> <montage/policies/buffered.hpp>)

  add_library(${name} INTERFACE)
  set(objects "$<FILTER:$<TARGET_OBJECTS:${name}_objects>,EXCLUDE,[.][gp]ch$>")  # without the precompiled header
  target_link_libraries(${name} INTERFACE "${objects}" ${library} ${ARGN})
  add_dependencies(${name} ${name}_objects)
  target_include_directories(${name} INTERFACE ${PROJECT_SOURCE_DIR}/harness ${PROJECT_SOURCE_DIR})
  target_include_directories(${name}_objects PRIVATE ${PROJECT_SOURCE_DIR}/harness ${PROJECT_SOURCE_DIR} ${MONTAGE_EXTRA})
endfunction()

add_subjects(subjects real montage ${libraries} ${CMAKE_DL_LIBS})
if(TARGET montage_simulated)
  add_subjects(subjects_simulated simulated montage_simulated)
endif()

# What calls libpmemobj, which the simulator does without.
if(PkgConfig::CLEVEL IN_LIST libraries OR PkgConfig::PMEMOBJ IN_LIST libraries)
  file(GLOB pools CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/competitors/pmemobj/*.cpp)
  target_sources(subjects_objects PRIVATE ${pools} ${PROJECT_SOURCE_DIR}/competitors/clevel/object_pool.cpp)
endif()

file(GLOB plugin_loader CONFIGURE_DEPENDS pibench/*.cpp)
target_sources(subjects_objects PRIVATE ${plugin_loader})
