// Numbers and lists as a reader wants them. A number that does not exist is a dash.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace hindsight::report {

inline const std::string kDash = "–";

std::string rounded(double value, int digits = 3);
std::string whole(double value);
// "1.234 ± 0.056": the error to two digits, and the value to the same place.
std::string with_error(double value, double error);
// With the digits that an interval of this width calls for.
std::string rounded_within(double value, double width);
// "1.2 to 1.4", with as many digits as tell the two apart.
std::string from_to(double lower, double upper);
// Never 0 % or 100 % unless it is exactly so.
std::string percent(double share);
std::string duration(double seconds);
// "a, b and c"
std::string in_words(const std::vector<std::string>& names);
std::string joined(const std::vector<std::string>& texts, std::string_view separator);

std::size_t character_count(std::string_view text);
// With an ellipsis in the middle, since names often differ at their ends.
std::string shortened(std::string_view text, std::size_t characters);

}  // namespace hindsight::report
