#include "estimators/methods.hpp"

#include <algorithm>
#include <limits>

#include "estimators/exact/exact.hpp"
#include "estimators/horizon/horizon.hpp"
#include "estimators/horizon/lanes/horizon_lanes.hpp"
#include "estimators/kalman/kalman.hpp"
#include "estimators/kalman/kalman_lanes.hpp"
#include "estimators/sampling/sampling.hpp"
#include "estimators/smoothing/smoothers.hpp"
#include "model/spread_variables.hpp"

#include <fmt/core.h>

namespace hindsight {
namespace {

// What a method goes by, which says what it can learn of a noise's spread.
enum class Basis : std::uint8_t { kMeans, kMode, kDensity };

// A method's form for many runs at once.
struct LaneForm {
  bool (*exists)(const Model&, const Options&, bool one_design);
  std::unique_ptr<LaneFilter> (*make)(const ModelPtr&, const Options&, const LaneDesigns&);
  // A study that takes less one by one would not repay the compiling of its kernels.
  double seconds_before;
};

template <bool unscented>
constexpr LaneForm kKalmanLanes = {
    [](const Model& model, const Options& options, bool) {
      return has_kalman_lanes(model, options, unscented);
    },
    [](const ModelPtr& model, const Options& options, const LaneDesigns& designs) {
      return make_kalman_lanes(model, unscented ? &options : nullptr, designs);
    },
    0.02};
constexpr LaneForm kMheLanes = {has_mhe_lanes, make_mhe_lanes, 0.25};

struct Method {
  std::string name;
  // Checks its own options, starting with Options::allow_only.
  std::unique_ptr<Estimator> (*make)(const ModelPtr&, const Options&);
  // See step_cost(). Stored checkpoints rely on the units that follow from it, so it must not
  // change.
  double (*cost)(const Options&, int steps);
  Basis basis = Basis::kMeans;
  // For `smooth = true`, if it has that.
  std::unique_ptr<Estimator> (*make_smoother)(const ModelPtr&, const Options&) = nullptr;
  const LaneForm* lanes = nullptr;
  bool is_exact = false;
};

template <auto factory>
std::unique_ptr<Estimator> make(const ModelPtr& model, const Options& options) {
  return factory(model, options);
}

template <auto factory>
std::unique_ptr<Estimator> smooth_kalman(const ModelPtr& model, const Options& options) {
  return make_kalman_smoother(model, factory(model, options));
}

double number_or(const Options& options, const std::string& key, double usual) {
  if (options.is_text(key)) return usual;
  return options.number(key, usual, 0, std::numeric_limits<double>::max());
}

template <int ekf_steps>
double costs(const Options& /*options*/, int /*steps*/) {
  return ekf_steps;
}

const std::vector<Method>& methods() {
  static const std::vector<Method> table = {
      {"ekf", make<make_ekf>, costs<1>, Basis::kMeans, smooth_kalman<make_ekf>,
       &kKalmanLanes<false>},
      {"clipped-ekf", make<make_clipped_ekf>, costs<1>},
      {"cekf", make<make_cekf>, costs<1>, Basis::kMeans, smooth_kalman<make_cekf>},
      {"ukf", make<make_ukf>, costs<1>, Basis::kMeans, smooth_kalman<make_ukf>,
       &kKalmanLanes<true>},
      {"enkf", make<make_enkf>,
       [](const Options& given, int) { return number_or(given, "members", 100) / 5; },
       Basis::kMeans, make_ensemble_smoother},
      {"particle", make_checked_particle,
       [](const Options& given, int) { return number_or(given, "particles", 1000) / 5; },
       Basis::kDensity, make_particle_smoother},
      {"mhe", make_mhe,
       [](const Options& given, int steps) {
         return 5 * number_or(given, "horizon", std::min(steps, 20));
       },
       Basis::kMode, nullptr, &kMheLanes},
      {"batch", make_batch, costs<50>, Basis::kMode, make_batch},
      {"exact", make<make_exact>, costs<100'000>, Basis::kDensity, make_exact_smoother, nullptr,
       true},
      // The first runs of a study are units of their own, however little they are said to cost.
      {"reference", make_reference,
       [](const Options& given, int) { return given.has("runs") ? 1.0 : 100'000.0; },
       Basis::kDensity, make_reference_smoother, nullptr, true},
  };
  return table;
}

const Method& find_method(const Text& method) {
  for (const Method& known : methods()) {
    if (known.name == method.text) return known;
  }
  throw InputError(method.source, "there is no method '" + method.text + "'." +
                                      suggestion(method.text, method_names()) +
                                      " The methods are: " + list_names(method_names()) + ".");
}

}  // namespace

std::vector<std::string> method_names() {
  std::vector<std::string> names;
  for (const Method& method : methods()) names.push_back(method.name);
  return names;
}

std::unique_ptr<Estimator> make_estimator(const Text& method, const ModelPtr& model,
                                          const Options& options, bool smooth) {
  const Method& known = find_method(method);
  if (!smooth) return known.make(model, options);
  if (known.make_smoother != nullptr) return known.make_smoother(model, options);
  std::vector<std::string> able;
  for (const Method& other : methods()) {
    if (other.make_smoother != nullptr) able.push_back(other.name);
  }
  throw InputError(
      method.source,
      fmt::format("the method '{}' has no smoother. Remove `smooth`, or use one of: {}.",
                  method.text, list_names(able)));
}

bool is_exact_method(const Text& method) { return find_method(method).is_exact; }

double seconds_before_lanes(const Text& method, const Model& model, const Options& options,
                            bool one_design) {
  const LaneForm* const lanes = find_method(method).lanes;
  return lanes != nullptr && lanes->exists(model, options, one_design) ? lanes->seconds_before
                                                                       : HUGE_VAL;
}

std::unique_ptr<LaneFilter> make_lane_filter(const Text& method, const ModelPtr& model,
                                             const Options& options, const LaneDesigns& designs) {
  return find_method(method).lanes->make(model, options, designs);
}

double ekf_step_seconds(const Model& model) {
  const double size = model.size();
  return 5e-8 * size * (model.continuous ? 2 : 1) + 1e-9 * size * size * size;
}

std::string spread_warning(const std::string& name, const Text& method, const ModelSpec& spec) {
  const Basis basis = find_method(method).basis;
  if (basis == Basis::kDensity) return "";
  const Model model(spec);
  std::vector<std::string> variables;
  for (const auto [variable, has_sound_mode] : find_spread_variables(model)) {
    if (basis == Basis::kMeans || !has_sound_mode)
      variables.push_back("'" + model.variable_names[variable] + "'");
  }
  if (variables.empty()) return "";
  std::vector<std::string> able;
  for (const Method& known : methods()) {
    if (known.basis == Basis::kDensity) able.push_back('"' + known.name + '"');
  }
  return fmt::format(
      "{} cannot learn {}, which only sets the spread of a noise, so that estimate and its sd "
      "mislead even where the status is ok. Use one of the methods {}, or make it a constant.",
      name, list_names(variables), list_names(able));
}

double step_cost(const Text& method, const Options& options, int steps) {
  return find_method(method).cost(options, steps);
}

}  // namespace hindsight
