// The report of a study, made from its result files alone (docs/results.md).
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace hindsight {

// Writes report.html and figures/ into a folder. Several result folders are compared. Returns
// warnings, such as that gnuplot is absent. Throws InputError for a folder that holds no readable
// results, and std::runtime_error if a file cannot be written.
std::vector<std::string> write_report(const std::vector<std::filesystem::path>& result_folders,
                                      const std::filesystem::path& into);

}  // namespace hindsight
