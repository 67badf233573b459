# Finds the site's MPI, HDF5 and OpenBLAS, and has cargo build, test and install resdmd with them.
# See docs/installation.md.
cmake_minimum_required(VERSION 3.22)
project(resdmd LANGUAGES C)
include(GNUInstallDirs)

set(RESDMD_CARGO_FLAGS "--locked" CACHE STRING "Options for cargo, as a list: --locked;--offline")
set(RESDMD_TARGET_DIR "${PROJECT_BINARY_DIR}/target" CACHE PATH "Where cargo builds")

find_program(CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin" REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(MPI REQUIRED COMPONENTS C)
find_package(HDF5 REQUIRED COMPONENTS C)
set(BLA_VENDOR OpenBLAS)
find_package(BLAS REQUIRED)

# The build scripts ask pkg-config for the three libraries, so each is described to them in a .pc file.
# Its folders also go into the run path, so that the program runs with no module loaded.
function(describe name include_dirs libraries)
  set(flags "")
  foreach(library IN LISTS libraries)
    if(library MATCHES "^(.+)/lib([^/]+)\\.(so|dylib|a)[.0-9]*$")
      string(APPEND flags " -L${CMAKE_MATCH_1} -l${CMAKE_MATCH_2}")
      list(APPEND run_path "${CMAKE_MATCH_1}")
    endif()
  endforeach()
  list(TRANSFORM include_dirs PREPEND "-I")
  list(JOIN include_dirs " " include_flags)
  set(${name}_pc "Name: ${name}\nDescription: Found by CMake\nVersion: 0\nCflags: ${include_flags}\nLibs:${flags}\n" PARENT_SCOPE)
  set(run_path "${run_path}" PARENT_SCOPE)
endfunction()

if(NOT MPI_C_LIBRARIES)
  message(FATAL_ERROR "The C compiler has MPI built in, which hides its libraries; configure with CC=gcc and -DMPI_C_COMPILER=mpicc")
endif()
set(run_path "")
describe(mpi "${MPI_C_INCLUDE_DIRS}" "${MPI_C_LIBRARIES}")
describe(hdf5 "${HDF5_C_INCLUDE_DIRS}" "${HDF5_C_LIBRARIES}")
list(GET BLAS_LIBRARIES 0 openblas)
describe(openblas "" "${openblas}")

# The crate that names OpenBLAS would link libgfortran as well, which a site may lack. So cargo is told outright.
cmake_path(GET openblas PARENT_PATH openblas_dir)
execute_process(COMMAND "${CARGO}" -vV OUTPUT_VARIABLE about_cargo COMMAND_ERROR_IS_FATAL ANY)
string(REGEX REPLACE ".*host: ([^\n]+).*" "\\1" host "${about_cargo}")
file(CONFIGURE OUTPUT "${PROJECT_BINARY_DIR}/openblas.toml" CONTENT
     "[target.${host}.openblas]\nrustc-link-lib = ['openblas']\nrustc-link-search = ['native=${openblas_dir}']\n")

# Cargo notices another folder but not another content, so the folder is named after the content.
string(MD5 digest "${mpi_pc}${hdf5_pc}${openblas_pc}")
set(pc_dir "${PROJECT_BINARY_DIR}/pkgconfig/${digest}")
foreach(name mpi hdf5 openblas)
  file(CONFIGURE OUTPUT "${pc_dir}/${name}.pc" CONTENT "${${name}_pc}" @ONLY)
endforeach()

list(REMOVE_DUPLICATES run_path)
list(REMOVE_ITEM run_path /usr/lib /usr/lib64 /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE})
list(PREPEND run_path ${CMAKE_INSTALL_RPATH})
list(JOIN run_path ":" run_path)
if(run_path)
  set(link_options "-Clink-arg=-Wl,-rpath,${run_path}")
endif()
message(STATUS "Launcher: ${MPIEXEC_EXECUTABLE}")
message(STATUS "Run path: ${run_path}")

set(cargo
    "${CMAKE_COMMAND}" -E env --unset=HDF5_DIR --unset=HDF5_VERSION "PKG_CONFIG=${PKG_CONFIG_EXECUTABLE}"
    "PKG_CONFIG_PATH=${pc_dir}" MPI_PKG_CONFIG=mpi "CARGO_TARGET_DIR=${RESDMD_TARGET_DIR}"
    "RESDMD_MPIEXEC=${MPIEXEC_EXECUTABLE}" "${CARGO}")
set(options ${RESDMD_CARGO_FLAGS} --config "${PROJECT_BINARY_DIR}/openblas.toml")
if(CMAKE_BUILD_TYPE STREQUAL "Debug")
  set(built "${RESDMD_TARGET_DIR}/debug/resdmd")
else()
  list(APPEND options --release)
  set(built "${RESDMD_TARGET_DIR}/release/resdmd")
endif()

set(program "${PROJECT_BINARY_DIR}/bin/resdmd")
add_custom_target(resdmd ALL
  COMMAND ${cargo} rustc --bin resdmd ${options} -- ${link_options}
  COMMAND "${CMAKE_COMMAND}" -E copy_if_different "${built}" "${program}"
  COMMAND "${program}" manual > "${PROJECT_BINARY_DIR}/resdmd.1"
  COMMAND "${program}" completions bash > "${PROJECT_BINARY_DIR}/resdmd.bash"
  COMMAND "${program}" completions zsh > "${PROJECT_BINARY_DIR}/_resdmd"
  COMMAND "${program}" completions fish > "${PROJECT_BINARY_DIR}/resdmd.fish"
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}" USES_TERMINAL VERBATIM)

install(PROGRAMS "${program}" TYPE BIN)
install(FILES "${PROJECT_BINARY_DIR}/resdmd.1" DESTINATION "${CMAKE_INSTALL_MANDIR}/man1")
install(FILES "${PROJECT_BINARY_DIR}/resdmd.bash" DESTINATION "${CMAKE_INSTALL_DATADIR}/bash-completion/completions" RENAME resdmd)
install(FILES "${PROJECT_BINARY_DIR}/_resdmd" DESTINATION "${CMAKE_INSTALL_DATADIR}/zsh/site-functions")
install(FILES "${PROJECT_BINARY_DIR}/resdmd.fish" DESTINATION "${CMAKE_INSTALL_DATADIR}/fish/vendor_completions.d")
install(DIRECTORY configs jobscripts DESTINATION "${CMAKE_INSTALL_DATADIR}/resdmd" USE_SOURCE_PERMISSIONS)
install(DIRECTORY docs/ TYPE DOC)

enable_testing()
add_test(NAME doctor COMMAND "${MPIEXEC_EXECUTABLE}" ${MPIEXEC_NUMPROC_FLAG} 2 ${MPIEXEC_PREFLAGS} "${program}" doctor)
function(add_cargo_test name)
  add_test(NAME ${name} COMMAND ${cargo} test ${options} ${ARGN} WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
  set_tests_properties(${name} PROPERTIES RESOURCE_LOCK cargo)
  if(run_path)
    set_tests_properties(${name} PROPERTIES ENVIRONMENT_MODIFICATION "LD_LIBRARY_PATH=path_list_prepend:${run_path}")
  endif()
endfunction()
add_cargo_test(unit --lib --examples)
add_cargo_test(documentation --doc)
file(GLOB modules CONFIGURE_DEPENDS tests/end_to_end/*.rs)
foreach(module IN LISTS modules)
  file(STRINGS "${module}" tests REGEX "^#\\[test\\]")
  cmake_path(GET module STEM name)
  if(tests)
    add_cargo_test(end_to_end.${name} --test end_to_end ${name}::)
  endif()
endforeach()
