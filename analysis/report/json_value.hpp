// A read-only view of parsed JSON. What is absent or of another type reads as empty or NaN, so that
// the results of older and newer releases can be shown.
#pragma once

#include <filesystem>
#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <string>
#include <utility>
#include <vector>

namespace hindsight::report {

class JsonValue {
 public:
  JsonValue() = default;
  // Absent if there is no such file. Throws InputError if it is damaged or of a later format.
  static JsonValue read(const std::filesystem::path& path);

  JsonValue operator[](const std::string& key) const;
  bool exists() const;
  double number() const;
  bool is_true() const;
  // A string itself, and anything else as JSON.
  std::string text() const;

  std::vector<JsonValue> items() const;
  std::vector<std::string> texts() const;
  std::vector<std::pair<std::string, JsonValue>> members() const;

 private:
  JsonValue part(const nlohmann::ordered_json& value) const;

  std::shared_ptr<const nlohmann::ordered_json> value_;
};

}  // namespace hindsight::report
