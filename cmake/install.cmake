# `cmake --install` and the Debian package. The program writes its own man page and completions.
include(GNUInstallDirs)

set(generated ${PROJECT_BINARY_DIR}/generated)
find_program(GZIP gzip REQUIRED)
add_custom_command(
  OUTPUT ${generated}/hindsight.1.gz ${generated}/hindsight.bash ${generated}/_hindsight
  COMMAND hindsight manual > ${generated}/hindsight.1
  COMMAND ${GZIP} -9 --force --no-name ${generated}/hindsight.1
  COMMAND hindsight completion bash > ${generated}/hindsight.bash
  COMMAND hindsight completion zsh > ${generated}/_hindsight
  DEPENDS hindsight
  COMMENT "Writing the man page and the shell completions")
add_custom_target(manual ALL DEPENDS ${generated}/hindsight.1.gz)

# A cluster's own MPI and PETSc are found again without LD_LIBRARY_PATH.
set_target_properties(hindsight PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)

install(TARGETS hindsight)
install(FILES ${generated}/hindsight.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${generated}/hindsight.bash RENAME hindsight
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES ${generated}/_hindsight DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/vendor-completions)
set(manual_folder ${CMAKE_INSTALL_DATADIR}/doc/hindsight)
install(FILES README.md DESTINATION ${manual_folder} OPTIONAL)
install(DIRECTORY docs DESTINATION ${manual_folder})

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME hindsight)
set(CPACK_PACKAGE_CONTACT "The Hindsight project" CACHE STRING "The package's maintainer")
set(CPACK_PACKAGE_DESCRIPTION
    "Compares Kalman filters, particle filters and moving horizon estimation on a
model written as equations, in Monte Carlo studies or on recorded data, on any
number of MPI ranks.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# Beside the libraries: the launcher, and what compiles models. Without gnuplot there are no figures.
set(CPACK_DEBIAN_PACKAGE_DEPENDS "openmpi-bin, gcc | c-compiler, libc6-dev")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "gnuplot-nox | gnuplot")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "slurm-client")
include(CPack)
