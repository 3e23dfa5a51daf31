#include "estimators/horizon/settings.hpp"

#include "estimators/horizon/arrival/arrival_cost.hpp"

namespace hindsight::horizon {
namespace {

constexpr int kMostHorizon = 10'000'000;
constexpr int kMostStarts = 10'000;
constexpr int kMostHypotheses = 1000;
constexpr int kMostIterations = 1'000'000;

Settings read_solver(const Options& options, std::vector<std::string> keys,
                     const std::string& owner) {
  keys.insert(keys.end(), {"starts", "hypotheses", "solver", "petsc_options", "hessian",
                           "covariance", "tolerance", "iterations"});
  options.allow_only(keys, owner);
  Settings settings;
  settings.source = options.source();
  if (options.has("starts")) settings.starts = options.whole("starts", 1, 1, kMostStarts);
  settings.hypotheses = options.whole("hypotheses", settings.hypotheses, 1, kMostHypotheses);
  settings.uses_tao = options.choice("solver", {"riccati", "tao"}) == "tao";
  settings.petsc_options = options.text("petsc_options", "");
  const std::string hessian = options.choice("hessian", {"adaptive", "exact", "gauss-newton"});
  if (hessian == "exact") settings.hessian = Hessian::kExact;
  if (hessian == "gauss-newton") settings.hessian = Hessian::kGaussNewton;
  settings.kkt_covariance = options.choice("covariance", {"gauss-newton", "kkt"}) == "kkt";
  Effort& effort = settings.effort;
  effort.tolerance = options.number("tolerance", effort.tolerance, 1e-8, 0.1);
  effort.most_iterations = options.whole("iterations", effort.most_iterations, 1, kMostIterations);
  return settings;
}

void read_filter_size(const Options& options, const std::string& key, const std::string& arrival,
                      Settings& settings) {
  if (!options.has(key)) return;
  if (settings.arrival != arrival) {
    throw InputError(options.source(key), "'" + key + "' belongs to arrival = \"" + arrival +
                                              "\", but the arrival cost is \"" + settings.arrival +
                                              "\". Change that, or remove '" + key + "'.");
  }
  settings.filter.set(key, options.number(key, 0, 0, HUGE_VAL), options.source(key));
}

}  // namespace

Settings Settings::for_mhe(const Options& options) {
  Settings settings = read_solver(
      options, {"horizon", "arrival", "members", "particles", "advanced_step", "estimate"},
      "the method 'mhe'");
  if (options.is_text("horizon")) {
    if (options.text("horizon", "") != "all") {
      throw InputError(options.source("horizon"),
                       "'horizon' is \"" + options.text("horizon", "") +
                           "\". It must be a number of measurements, or \"all\".");
    }
    settings.horizon = kWholeRecord;
  } else {
    settings.horizon = options.whole("horizon", settings.horizon, 1, kMostHorizon);
  }
  settings.arrival = options.choice("arrival", arrival_cost_names());
  settings.filter = Options(options.source());
  read_filter_size(options, "members", "enkf", settings);
  read_filter_size(options, "particles", "particle", settings);
  settings.reports_mean = options.choice("estimate", {"mode", "mean"}) == "mean";
  settings.advanced_step = options.flag("advanced_step", false);
  if (settings.advanced_step && (settings.uses_tao || settings.reports_mean)) {
    throw InputError(options.source("advanced_step"),
                     std::string("the advanced step corrects one solution of the Riccati solver. "
                                 "Remove it, or remove ") +
                         (settings.uses_tao ? "solver = \"tao\"." : "estimate = \"mean\"."));
  }
  return settings;
}

Settings Settings::for_batch(const Options& options) {
  return read_solver(options, {}, "the method 'batch'");
}

}  // namespace hindsight::horizon
