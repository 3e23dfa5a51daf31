# Builds the files of jobs/ into the program, so that `hindsight new` needs nothing beside it.
file(GLOB bundled CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/jobs/*.*)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${bundled})

set(entries "")
foreach(path IN LISTS bundled)
  get_filename_component(name ${path} NAME)
  file(SIZE ${path} size)
  file(READ ${path} bytes HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
  string(APPEND entries "      {\"${name}\", {\"${bytes}\", ${size}}},\n")
endforeach()

file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/generated/bundled_jobs.cpp @ONLY CONTENT [[
#include "src/cli/bundled_jobs.hpp"

std::span<const hindsight::BundledFile> hindsight::bundled_files() {
  static const BundledFile files[] = {
@entries@  };
  return files;
}
]])
target_sources(hindsight_src PRIVATE ${PROJECT_BINARY_DIR}/generated/bundled_jobs.cpp)
