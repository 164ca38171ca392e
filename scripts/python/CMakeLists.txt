# montage-sweep and montage-plot. The build tree mirrors the installed one, with links in place of copies.
include(GNUInstallDirs)

set(packages
    ${PROJECT_SOURCE_DIR}/scripts/python/montage_common
    ${PROJECT_SOURCE_DIR}/scripts/python/montage_sweep
    ${PROJECT_SOURCE_DIR}/plots/montage_plot)
set(built_data ${CMAKE_BINARY_DIR}/share/montage)
set(installed_data ${CMAKE_INSTALL_DATADIR}/montage)

file(MAKE_DIRECTORY ${built_data}/python)
foreach(package IN LISTS packages)
  get_filename_component(name ${package} NAME)
  file(CREATE_LINK ${package} ${built_data}/python/${name} SYMBOLIC)
endforeach()
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/configs ${built_data}/configs SYMBOLIC)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/scripts/tools/python.sh ${built_data}/python.sh SYMBOLIC)

install(DIRECTORY ${packages} DESTINATION ${installed_data}/python PATTERN __pycache__ EXCLUDE)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/configs DESTINATION ${installed_data})
install(PROGRAMS ../tools/python.sh DESTINATION ${installed_data})

function(add_launcher program package modules)
  set(bin_to_data ../share/montage)
  configure_file(launcher.sh.in ${CMAKE_BINARY_DIR}/bin/${program} @ONLY)

  file(RELATIVE_PATH bin_to_data ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_DATADIR}/montage)
  configure_file(launcher.sh.in ${program} @ONLY)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/${program} DESTINATION ${CMAKE_INSTALL_BINDIR})
endfunction()

add_launcher(montage-sweep montage_sweep "tomllib tqdm")
add_launcher(montage-plot montage_plot "pandas matplotlib jinja2 scipy")
