#include "analysis/report/json_value.hpp"

#include <cmath>
#include <fstream>
#include <nlohmann/json.hpp>

#include "model/input_error.hpp"

namespace hindsight::report {
namespace {

using Json = nlohmann::ordered_json;

constexpr int kLatestFormat = 1;
constexpr int kDeepestNesting = 50;

}  // namespace

JsonValue JsonValue::read(const std::filesystem::path& path) {
  std::error_code error;
  if (!std::filesystem::is_regular_file(path, error)) return {};
  std::ifstream input(path, std::ios::binary);
  const auto damaged = [&] {
    return InputError({path.string()},
                      "this file is damaged or cannot be read. Run the job again.");
  };
  const auto check_depth = [&](int depth, Json::parse_event_t /*event*/, Json& /*value*/) {
    if (depth > kDeepestNesting) throw damaged();
    return true;
  };
  JsonValue root;
  root.value_ = std::make_shared<const Json>(Json::parse(input, check_depth, false));
  if (!root.value_->is_object()) throw damaged();
  if (root["format"].number() > kLatestFormat) {
    throw InputError({path.string()}, "a later release of Hindsight wrote this. Use that release.");
  }
  return root;
}

JsonValue JsonValue::part(const Json& value) const {
  JsonValue view;
  view.value_ = std::shared_ptr<const Json>(value_, &value);
  return view;
}

JsonValue JsonValue::operator[](const std::string& key) const {
  if (!exists()) return {};
  const auto found = value_->find(key);
  return found == value_->end() ? JsonValue() : part(*found);
}

bool JsonValue::exists() const { return value_ && !value_->is_null(); }
double JsonValue::number() const {
  return exists() && value_->is_number() ? value_->get<double>() : NAN;
}
bool JsonValue::is_true() const { return exists() && value_->is_boolean() && value_->get<bool>(); }

std::string JsonValue::text() const {
  if (!exists()) return "";
  return value_->is_string() ? value_->get<std::string>() : value_->dump();
}

std::vector<JsonValue> JsonValue::items() const {
  std::vector<JsonValue> items;
  if (!exists() || !value_->is_array()) return items;
  for (const Json& item : *value_) items.push_back(part(item));
  return items;
}

std::vector<std::string> JsonValue::texts() const {
  std::vector<std::string> texts;
  for (const JsonValue& item : items()) texts.push_back(item.text());
  return texts;
}

std::vector<std::pair<std::string, JsonValue>> JsonValue::members() const {
  std::vector<std::pair<std::string, JsonValue>> members;
  if (!exists() || !value_->is_object()) return members;
  for (auto it = value_->begin(); it != value_->end(); ++it)
    members.emplace_back(it.key(), part(*it));
  return members;
}

}  // namespace hindsight::report
