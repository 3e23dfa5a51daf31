#include "model/input_error.hpp"

#include <algorithm>
#include <cctype>
#include <numeric>

namespace hindsight {
namespace {

std::string locate(const Source& source, const std::string& message) {
  if (source.file.empty()) return message;
  if (source.line <= 0) return source.file + ": " + message;
  return source.file + ":" + std::to_string(source.line) + ": " + message;
}

bool same_letter(char a, char b) {
  return std::tolower(static_cast<unsigned char>(a)) == std::tolower(static_cast<unsigned char>(b));
}

// Insertions, deletions, substitutions and swaps of neighbours, ignoring case.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> before(b.size() + 1);
  std::vector<std::size_t> last(b.size() + 1);
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(last.begin(), last.end(), 0);
  for (std::size_t i = 1; i <= a.size(); ++i) {
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t change = same_letter(a[i - 1], b[j - 1]) ? 0 : 1;
      row[j] = std::min({last[j] + 1, row[j - 1] + 1, last[j - 1] + change});
      if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) && same_letter(a[i - 2], b[j - 1])) {
        row[j] = std::min(row[j], before[j - 2] + 1);
      }
    }
    before.swap(last);
    last.swap(row);
  }
  return last[b.size()];
}

}  // namespace

InputError::InputError(const Source& source, const std::string& message)
    : std::runtime_error(locate(source, message)) {}

std::string suggestion(std::string_view name, const std::vector<std::string>& known) {
  constexpr std::size_t kLongestCompared = 200;
  if (name.size() > kLongestCompared) return "";
  std::size_t least = (name.size() + 1) / 3 + 1;
  const std::string* nearest = nullptr;
  for (const std::string& candidate : known) {
    if (candidate.size() > kLongestCompared || candidate == name) continue;
    const std::size_t distance = edit_distance(name, candidate);
    if (distance < least) {
      least = distance;
      nearest = &candidate;
    }
  }
  return nearest == nullptr ? "" : " Did you mean '" + *nearest + "'?";
}

std::string list_names(const std::vector<std::string>& names) {
  constexpr std::size_t kMostListed = 60;
  std::string list;
  for (std::size_t i = 0; i < std::min(names.size(), kMostListed); ++i) {
    list += (i == 0 ? "" : ", ") + names[i];
  }
  if (names.size() > kMostListed) {
    list += " and " + std::to_string(names.size() - kMostListed) + " more";
  }
  return list;
}

}  // namespace hindsight
