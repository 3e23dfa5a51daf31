#include "analysis/report/files.hpp"

#include <cerrno>
#include <fstream>
#include <sstream>

namespace hindsight::report {

std::string read_text(const std::filesystem::path& path) {
  std::error_code error;
  if (!std::filesystem::is_regular_file(path, error)) return "";
  std::ostringstream text;
  text << std::ifstream(path, std::ios::binary).rdbuf();
  return text.str();
}

void write_text(const std::filesystem::path& path, const std::string& text) {
  const std::filesystem::path draft = path.string() + ".part";
  std::ofstream output(draft, std::ios::binary);
  output << text;
  output.close();
  std::error_code error(output ? 0 : errno, std::generic_category());
  if (output) std::filesystem::rename(draft, path, error);
  if (output && !error) return;
  const std::string cause = error.message();
  std::filesystem::remove(draft, error);
  throw std::runtime_error("cannot write '" + path.string() + "': " + cause);
}

}  // namespace hindsight::report
