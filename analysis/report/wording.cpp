#include "analysis/report/wording.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace hindsight::report {
namespace {

constexpr int kMostDigits = 12;

int exponent_of(double value) {
  return value == 0 ? 0 : static_cast<int>(std::floor(std::log10(std::abs(value))));
}

bool starts_character(char byte) { return (byte & 0xC0) != 0x80; }

// How many digits of `value` reach down to the second digit of `step`.
int digits_to_resolve(double value, double step) {
  return std::clamp(exponent_of(value) - exponent_of(step) + 2, 2, kMostDigits);
}

}  // namespace

std::string rounded(double value, int digits) {
  if (!std::isfinite(value)) return kDash;
  if (value == 0) return "0";
  const std::string scientific = fmt::format("{:.{}e}", value, digits - 1);
  const std::size_t mark = scientific.find('e');
  const int exponent = std::stoi(scientific.substr(mark + 1));
  if (exponent < -5 || exponent > 5)
    return fmt::format("{}e{}", scientific.substr(0, mark), exponent);
  return fmt::format("{:.{}f}", value, std::max(0, digits - 1 - exponent));
}

std::string whole(double value) {
  return std::isfinite(value) ? fmt::format("{:.0f}", value) : kDash;
}

std::string with_error(double value, double error) {
  if (!std::isfinite(value) || !std::isfinite(error) || error <= 0) return rounded(value, 4);
  return rounded(value, digits_to_resolve(value, error)) + " ± " + rounded(error, 2);
}

std::string rounded_within(double value, double width) {
  return rounded(value,
                 std::isfinite(value + width) && width > 0 ? digits_to_resolve(value, width) : 3);
}

std::string from_to(double lower, double upper) {
  const double width = upper - lower;
  if (!std::isfinite(width)) return kDash;
  return rounded_within(lower, width) + " to " + rounded_within(upper, width);
}

std::string percent(double share) {
  if (!std::isfinite(share)) return kDash;
  if (share > 0 && share < 0.001) return "< 0.1 %";
  if (share < 1 && share > 0.999) return "> 99.9 %";
  const bool near_end = (share > 0 && share < 0.01) || (share < 1 && share > 0.99);
  return fmt::format("{:.{}f} %", 100 * share, near_end ? 1 : 0);
}

std::string duration(double seconds) {
  if (!std::isfinite(seconds)) return kDash;
  if (seconds < 1e-6) return rounded(seconds * 1e9, 2) + " ns";
  if (seconds < 1e-3) return rounded(seconds * 1e6, 2) + " µs";
  return seconds < 1 ? rounded(seconds * 1e3, 2) + " ms" : rounded(seconds, 2) + " s";
}

std::string in_words(const std::vector<std::string>& names) {
  if (names.size() < 2) return joined(names, "");
  return joined({names.begin(), names.end() - 1}, ", ") + " and " + names.back();
}

std::string joined(const std::vector<std::string>& texts, std::string_view separator) {
  std::string text;
  for (std::size_t i = 0; i < texts.size(); ++i)
    text.append(i > 0 ? separator : "").append(texts[i]);
  return text;
}

std::size_t character_count(std::string_view text) {
  return std::count_if(text.begin(), text.end(), starts_character);
}

std::string shortened(std::string_view text, std::size_t characters) {
  const std::size_t count = character_count(text);
  if (count <= characters) return std::string(text);
  const std::size_t head = characters / 2;
  const std::size_t tail = count - (characters - head) + 1;
  std::string kept;
  std::size_t seen = 0;
  for (const char byte : text) {
    if (starts_character(byte) && ++seen == head + 1) kept += "…";
    if (seen <= head || seen > tail) kept += byte;
  }
  return kept;
}

}  // namespace hindsight::report
