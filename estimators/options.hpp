// A method's options as the job file gives them. Each getter checks type and range, and throws an
// InputError that names the key, the value and the rule.
#pragma once

#include <map>
#include <string>
#include <variant>
#include <vector>

#include "model/input_error.hpp"

namespace hindsight {

class Options {
 public:
  using Value = std::variant<bool, double, std::string>;

  Options() = default;
  explicit Options(Source table) : table_(std::move(table)) {}

  Options& set(const std::string& key, Value value, const Source& source = {});

  bool has(const std::string& key) const { return entries_.contains(key); }
  bool is_text(const std::string& key) const;
  // Where the key was written, or else its table.
  const Source& source(const std::string& key = "") const;
  // Throws for any other key, suggesting the nearest.
  void allow_only(const std::vector<std::string>& keys, const std::string& owner) const;

  bool flag(const std::string& key, bool fallback) const;
  double number(const std::string& key, double fallback, double least, double most) const;
  int whole(const std::string& key, int fallback, int least, int most) const;
  std::string text(const std::string& key, const std::string& fallback) const;
  // The first choice is the default.
  std::string choice(const std::string& key, const std::vector<std::string>& choices) const;

 private:
  struct Entry {
    Value value;
    Source source;
  };

  template <class Type>
  Type get(const std::string& key, const Type& fallback, const std::string& rule) const;
  [[noreturn]] void refuse(const std::string& key, const std::string& rule) const;

  Source table_;
  std::map<std::string, Entry> entries_;
};

}  // namespace hindsight
