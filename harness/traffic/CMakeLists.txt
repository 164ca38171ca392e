if(NOT TARGET montage_simulator)
  return()
endif()

add_library(montage_traffic STATIC simulation.cpp)
target_link_libraries(montage_traffic PUBLIC harness_workload montage_simulator)

add_executable(montage-traffic main.cpp)
target_link_libraries(montage-traffic PRIVATE montage_traffic subjects_simulated)
