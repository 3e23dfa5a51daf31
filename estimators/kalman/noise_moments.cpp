#include "estimators/kalman/noise_moments.hpp"

#include <fmt/core.h>

#include <cmath>

namespace hindsight {

NoiseMoments::NoiseMoments(const RandomVector& noise)
    : mean(noise.mean()), degenerate(noise.size()) {
  for (const RandomVector::Component& component : noise.components()) {
    const double sd = std::sqrt(component.distribution->variance());
    for (const Term& term : component.loading)
      root.push_back({term.index, width, term.weight * sd});
    ++width;
  }
  for (const std::vector<Term>& relation : noise.exact_relations()) {
    for (const Term& term : relation) degenerate[term.index] = true;
  }
}

void require_finite_variances(const Model& model, const std::string& method, const Source& source) {
  const auto check = [&](const RandomVector& noise, const std::vector<std::string>& names,
                         const char* what) {
    const std::vector<double> variances = noise.variances();
    for (std::size_t i = 0; i < variances.size(); ++i) {
      if (std::isfinite(variances[i])) continue;
      throw InputError(
          source,
          fmt::format("{} needs variances, and the {} of '{}' has no finite one. Use method "
                      "\"particle\" or \"mhe\", or give this estimator a lighter tail.",
                      method, what, names[i]));
    }
  };
  std::vector<std::string> disturbed = model.disturbance_names;
  disturbed.insert(disturbed.end(), model.variable_names.begin(), model.variable_names.end());
  check(model.prior, model.variable_names, "prior");
  check(model.process_noise, disturbed, "process noise");
  check(model.measurement_noise, model.output_names, "measurement noise");
}

}  // namespace hindsight
