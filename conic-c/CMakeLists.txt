# Builds the libraries with cargo, and installs them with their headers and package files.
cmake_minimum_required(VERSION 3.18)

file(STRINGS ../Cargo.toml version REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9.]+" version "${version}")
project(conic_unfold VERSION ${version} LANGUAGES C)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

if(WIN32)
  message(FATAL_ERROR "On Windows, run `cargo build --release -p conic-c` and link its libraries.")
endif()
find_program(CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin" REQUIRED)

set(CONIC_UNFOLD_PROFILE release CACHE STRING "Cargo's profile: release or dev")
set(CONIC_UNFOLD_RUST_TARGET "" CACHE STRING "Rust's name of the platform, to cross-compile")
set(CONIC_UNFOLD_TARGET_DIR "${PROJECT_BINARY_DIR}/cargo" CACHE PATH "Where cargo builds")
set(CONIC_UNFOLD_PACKAGES --package=conic-c CACHE STRING "Cargo's flags that select what to build")
mark_as_advanced(CONIC_UNFOLD_PACKAGES)

set(flags --locked --profile=${CONIC_UNFOLD_PROFILE} ${CONIC_UNFOLD_PACKAGES})
set(built "${CONIC_UNFOLD_TARGET_DIR}")
if(CONIC_UNFOLD_RUST_TARGET)
  list(APPEND flags --target=${CONIC_UNFOLD_RUST_TARGET})
  list(APPEND flags "--config=target.${CONIC_UNFOLD_RUST_TARGET}.linker='${CMAKE_C_COMPILER}'")
  string(APPEND built "/${CONIC_UNFOLD_RUST_TARGET}")
elseif(CMAKE_CROSSCOMPILING)
  message(FATAL_ERROR "To cross-compile, set CONIC_UNFOLD_RUST_TARGET too.")
endif()
string(REGEX REPLACE "^dev$" debug folder "${CONIC_UNFOLD_PROFILE}")
string(APPEND built "/${folder}")

add_custom_target(conic_unfold_cargo ALL
  COMMAND "${CARGO}" build ${flags} "--target-dir=${CONIC_UNFOLD_TARGET_DIR}"
  WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}/.."
  USES_TERMINAL VERBATIM)

set(static_name libconic_unfold${CMAKE_STATIC_LIBRARY_SUFFIX})
set(shared_name libconic_unfold${CMAKE_SHARED_LIBRARY_SUFFIX})
# What Rust's standard library needs from the system.
set(system_libraries pthread m ${CMAKE_DL_LIBS})
list(JOIN system_libraries " -l" system_flags)

# Both package files find the prefix from their own place, so `--prefix` can come at install time.
set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/conic_unfold")
configure_package_config_file(cmake/conic_unfoldConfig.cmake.in conic_unfoldConfig.cmake
  INSTALL_DESTINATION "${package_dir}"
  PATH_VARS CMAKE_INSTALL_LIBDIR CMAKE_INSTALL_INCLUDEDIR)
write_basic_package_version_file(conic_unfoldConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
file(RELATIVE_PATH headers_from_libraries
  "${CMAKE_INSTALL_FULL_LIBDIR}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
configure_file(cmake/conic_unfold.pc.in conic_unfold.pc @ONLY)

install(FILES include/conic_unfold.h include/conic_unfold.hpp TYPE INCLUDE)
install(FILES "${built}/${static_name}" TYPE LIB)
install(PROGRAMS "${built}/${shared_name}" TYPE LIB)
install(FILES "${PROJECT_BINARY_DIR}/conic_unfoldConfig.cmake"
  "${PROJECT_BINARY_DIR}/conic_unfoldConfigVersion.cmake" DESTINATION "${package_dir}")
install(FILES "${PROJECT_BINARY_DIR}/conic_unfold.pc"
  DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
install(FILES ../LICENSE-APACHE ../LICENSE-MIT TYPE DOC)
