// Errors in what a user wrote. They end the program with exit status 2.
#pragma once

#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace hindsight {

// Where something was written. Line 0 stands for the file as a whole.
struct Source {
  std::string file;
  int line = 0;
};

// A user's text and the place at which it starts.
struct Text {
  std::string text;
  Source source;
};

// Reads "file:line: message". A message gives the cause and then the mend.
class InputError : public std::runtime_error {
 public:
  InputError(const Source& source, const std::string& message);
};

// " Did you mean 'x'?" for the known name nearest to `name`, or "" if none is near.
std::string suggestion(std::string_view name, const std::vector<std::string>& known);

// "a, b, c", cut short if the list is long.
std::string list_names(const std::vector<std::string>& names);

}  // namespace hindsight
