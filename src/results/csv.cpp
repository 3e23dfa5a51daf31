#include "src/results/csv.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

namespace hindsight {
namespace {

template <class Number>
void append(std::string& out, Number value) {
  std::array<char, 32> digits;
  out.append(digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), value).ptr -
                                digits.data());
}

}  // namespace

void CsvWriter::separate() {
  if (!row_is_empty_) out_ += ',';
  row_is_empty_ = false;
}

CsvWriter& CsvWriter::text(std::string_view text) {
  separate();
  // A semicolon or a tab separates cells in many a spreadsheet, and what follows it could be run.
  const bool quoted = std::ranges::any_of(text, [](char c) {
    return c == ',' || c == ';' || c == '\t' || c == '"' || c == '\r' || c == '\n';
  });
  if (quoted) out_ += '"';
  if (text.substr(0, 1).find_first_of("=+-@'\t\r") == 0) out_ += '\'';
  for (const char letter : text) {
    if (letter == '"') out_ += '"';
    out_ += letter;
  }
  if (quoted) out_ += '"';
  return *this;
}

CsvWriter& CsvWriter::names(const std::vector<std::string>& names,
                            const std::vector<std::string>& suffixes) {
  for (const std::string& name : names) {
    for (const std::string& suffix : suffixes) text(name + suffix);
  }
  return *this;
}

CsvWriter& CsvWriter::number(double value, std::string_view sign) {
  separate();
  if (std::isfinite(value)) append(sign.empty() ? out_ : out_.append(sign), value);
  return *this;
}

CsvWriter& CsvWriter::whole(std::int64_t value) {
  separate();
  append(out_, value);
  return *this;
}

void CsvWriter::end_row() {
  out_ += '\n';
  row_is_empty_ = true;
}

}  // namespace hindsight
