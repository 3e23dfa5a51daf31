#include "estimators/options.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace hindsight {

Options& Options::set(const std::string& key, Value value, const Source& source) {
  entries_[key] = {std::move(value), source};
  return *this;
}

bool Options::is_text(const std::string& key) const {
  return has(key) && std::holds_alternative<std::string>(entries_.at(key).value);
}

const Source& Options::source(const std::string& key) const {
  return has(key) ? entries_.at(key).source : table_;
}

void Options::allow_only(const std::vector<std::string>& keys, const std::string& owner) const {
  for (const auto& [key, entry] : entries_) {
    if (std::find(keys.begin(), keys.end(), key) != keys.end()) continue;
    const std::string known = keys.empty() ? "It has none." : "It has: " + list_names(keys) + ".";
    throw InputError(entry.source, fmt::format("{} has no option '{}'.{} {}", owner, key,
                                               suggestion(key, keys), known));
  }
}

void Options::refuse(const std::string& key, const std::string& rule) const {
  const Entry& entry = entries_.at(key);
  const std::string value =
      std::visit([](const auto& held) { return fmt::format("{}", held); }, entry.value);
  throw InputError(entry.source, fmt::format("'{}' is {}, but must be {}", key,
                                             is_text(key) ? '"' + value + '"' : value, rule));
}

template <class Type>
Type Options::get(const std::string& key, const Type& fallback, const std::string& rule) const {
  if (!has(key)) return fallback;
  const Type* value = std::get_if<Type>(&entries_.at(key).value);
  if (value == nullptr) refuse(key, rule);
  return *value;
}

bool Options::flag(const std::string& key, bool fallback) const {
  return get(key, fallback, "true or false.");
}

double Options::number(const std::string& key, double fallback, double least, double most) const {
  const std::string rule = fmt::format("a number from {} to {}.", least, most);
  const double value = get(key, fallback, rule);
  if (has(key) && !(value >= least && value <= most)) refuse(key, rule);
  return value;
}

int Options::whole(const std::string& key, int fallback, int least, int most) const {
  const std::string rule = fmt::format("a whole number from {} to {}.", least, most);
  const auto value = get<double>(key, fallback, rule);
  if (has(key) && !(value >= least && value <= most && value == std::floor(value))) {
    refuse(key, rule);
  }
  return static_cast<int>(value);
}

std::string Options::text(const std::string& key, const std::string& fallback) const {
  return get(key, fallback, "text in quotes.");
}

std::string Options::choice(const std::string& key, const std::vector<std::string>& choices) const {
  const std::string rule = "one of: " + list_names(choices) + ".";
  std::string value = get(key, choices.front(), rule);
  if (std::find(choices.begin(), choices.end(), value) == choices.end()) {
    refuse(key, rule + suggestion(value, choices));
  }
  return value;
}

}  // namespace hindsight
