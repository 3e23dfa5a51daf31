// The files of jobs/, which cmake/bundled_jobs.cmake builds into the program.
#pragma once

#include <span>
#include <string>
#include <string_view>

namespace hindsight {

struct BundledFile {
  std::string_view name;
  std::string_view text;

  // What `hindsight new` calls a job or a batch script. Empty for a job's data.
  std::string example() const {
    const bool listed = name.ends_with(".toml") || name.ends_with(".sh");
    return std::string(listed ? name.substr(0, name.rfind('.')) : "");
  }
};

std::span<const BundledFile> bundled_files();

}  // namespace hindsight
