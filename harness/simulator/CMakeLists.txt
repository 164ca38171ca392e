# Sanitizers have their own operator new, and lose track of abandoned stacks.
if(MONTAGE_SANITIZE)
  return()
endif()

# Newer CMake leaves it to Boost's own package file, which EL8's Boost lacks.
if(POLICY CMP0167)
  cmake_policy(SET CMP0167 NEW)
endif()
find_package(Boost 1.61 REQUIRED COMPONENTS context)

# The simulator alone. It replaces operator new in every program that links it.
add_library(montage_simulator STATIC
  arena.cpp atomic.cpp failures.cpp fiber.cpp flusher.cpp heap_file.cpp image.cpp packed_arena.cpp real_locks.cpp
  scheduler.cpp storage.cpp store_buffers.cpp threads.cpp traffic.cpp traps.cpp)
target_include_directories(montage_simulator PUBLIC .. ${MONTAGE_INCLUDE_DIRS})
target_compile_definitions(montage_simulator PUBLIC MONTAGE_SIMULATED)
target_compile_features(montage_simulator PUBLIC cxx_std_20)
target_compile_options(montage_simulator PUBLIC -UNDEBUG -g1)  # a violation names source lines
target_link_libraries(montage_simulator PRIVATE Boost::context)
target_link_options(montage_simulator INTERFACE
  LINKER:--wrap=pthread_mutex_lock,--wrap=pthread_rwlock_rdlock,--wrap=pthread_rwlock_wrlock,-u,__wrap_pthread_mutex_lock)

# The library as it ships, on the simulator's side of the seam.
add_library(montage_simulated STATIC ${MONTAGE_PORTABLE_SOURCES} ${MONTAGE_STORE_SOURCES})
add_library(Montage::simulated ALIAS montage_simulated)
target_link_libraries(montage_simulated PUBLIC montage_simulator)
montage_precompile(montage_simulator)
montage_precompile(montage_simulated HEADERS <montage/nbmontage.hpp>)
