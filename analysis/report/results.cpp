#include "analysis/report/results.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "model/input_error.hpp"

namespace hindsight::report {

double Entrant::flagged_steps() const {
  double count = 0;
  for (const auto& [status, steps] : scores["steps"].members()) {
    if (status != "ok" && status != "diverged") count += steps.number();
  }
  return count;
}

double Entrant::least_coverage() const {
  double least = NAN;
  for (const auto& [variable, share] : scores["coverage"].members())
    least = std::fmin(least, share.number());
  return least;
}

Pen Pens::operator[](const std::string& name) {
  const std::size_t index = std::find(names_.begin(), names_.end(), name) - names_.begin();
  if (index == names_.size()) names_.push_back(name);
  return estimator_pen(index);
}

Results::Results(std::filesystem::path of_folder, Pens& pens)
    : folder(std::move(of_folder)),
      summary(JsonValue::read(folder / "summary.json")),
      model(summary["model"]),
      scored(model["scored"].texts()),
      runs(summary["runs"].number()) {
  if (!model.exists() && !is_sweep()) {
    throw InputError({folder.string()},
                     std::filesystem::is_directory(folder / "checkpoint")
                         ? "this study has not finished. Complete it with `hindsight run --resume`."
                         : "there are no results here. Name a folder that `hindsight run` has "
                           "written, with its summary.json.");
  }
  const JsonValue timing = JsonValue::read(folder / "timing.json");
  for (const auto& [name, scores] : summary["estimators"].members()) {
    estimators.push_back({name, scores, timing["estimators"][name], pens[name]});
  }
}

std::filesystem::path Results::inside(const std::string& relative) const {
  const std::filesystem::path path = std::filesystem::path(relative).lexically_normal();
  if (path.is_absolute() || (!path.empty() && *path.begin() == "..")) {
    throw InputError(
        {(folder / "summary.json").string()},
        fmt::format("'{}' lies outside the result folder. Run the job again.", relative));
  }
  return folder / path;
}

Names Results::estimated() const {
  Names names = model["states"].texts();
  for (const std::string& name : model["parameters"].texts()) names.push_back(name);
  return names;
}

Names Results::choose(const Names& variables, std::size_t most) const {
  if (variables.size() <= most) return variables;
  std::vector<double> least_errors;
  for (const std::string& variable : variables) {
    double least = INFINITY;
    for (const Entrant& estimator : estimators)
      least = std::min(least, estimator.scores["armse"][variable].number());
    least_errors.push_back(least);
  }
  std::vector<std::size_t> order(variables.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](auto a, auto b) { return least_errors[a] > least_errors[b]; });
  std::vector<bool> chosen(variables.size());
  for (std::size_t i = 0; i < most; ++i) chosen[order[i * (order.size() - 1) / (most - 1)]] = true;
  Names names;
  for (std::size_t i = 0; i < variables.size(); ++i) {
    if (chosen[i]) names.push_back(variables[i]);
  }
  return names;
}

std::string Results::choice_note(const Names& shown, const Names& all) {
  if (shown.size() == all.size()) return "";
  return fmt::format(
      " Of {} variables, {} are shown; where the truth is known they span the range from the "
      "hardest to the easiest.",
      all.size(), shown.size());
}

}  // namespace hindsight::report
