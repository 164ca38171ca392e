# Installing and packaging. Every installed path is found relative to another, so the tree can move.
include(CMakePackageConfigHelpers)

install(TARGETS montage EXPORT MontageTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY runtime/montage structures/montage ${MONTAGE_FORMER_HEADERS}/montage
  TYPE INCLUDE FILES_MATCHING PATTERN *.hpp)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/montage RENAME copyright)
install(FILES README.md DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/montage)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/montage)
# montage-bench looks for montage-crash and montage-traffic beside itself.
foreach(target montage-bench montage-crash montage-traffic montage-kv montage_pibench)
  if(TARGET ${target})
    install(TARGETS ${target} LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/montage)
  endif()
endforeach()

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/Montage)
install(EXPORT MontageTargets NAMESPACE Montage:: DESTINATION ${package_dir})
write_basic_package_version_file(MontageConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/MontageConfig.cmake ${PROJECT_BINARY_DIR}/MontageConfigVersion.cmake DESTINATION ${package_dir})

file(RELATIVE_PATH pkgconfig_to_headers ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/montage.pc.in montage.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/montage.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_SOURCE_GENERATOR "")
  set(CPACK_PACKAGE_NAME montage)
  set(CPACK_PACKAGE_CONTACT "The nbMontage maintainers")
  set(CPACK_PACKAGE_DESCRIPTION "The nbMontage library, with its benchmark harness, crash checker and experiments.")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libpmem-dev, pkg-config")
  if(MONTAGE_BUILD_HARNESS)
    set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)  # adds the libraries that the programs link
    string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", python3 (>= 3.9), python3 (>= 3.11) | python3-tomli, python3-jinja2"
           ", python3-matplotlib, python3-pandas, python3-scipy, python3-tqdm")
  endif()
  include(CPack)
endif()
