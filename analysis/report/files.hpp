// Whole files, in and out.
#pragma once

#include <filesystem>
#include <string>

namespace hindsight::report {

// Empty if there is no such file.
std::string read_text(const std::filesystem::path& path);
// Readers see the old content or the new. Throws std::runtime_error.
void write_text(const std::filesystem::path& path, const std::string& text);

}  // namespace hindsight::report
