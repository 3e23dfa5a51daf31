#include "estimators/kalman/extended_filter.hpp"

#include <algorithm>

#include "estimators/kalman/kalman.hpp"

namespace hindsight {

ExtendedFilter::ExtendedFilter(const Model& model, const Options& options)
    : GaussianFilter(
          model, options,
          {.propagated = model.size() + static_cast<int>(model.process_noise.components().size())}),
      disturbance_count_(model.disturbance_count()),
      transition_(model, {.order = 1}),
      outputs_(model, model.outputs, {.order = 1}),
      jacobian_(static_cast<std::size_t>(model.size()) *
                std::max(model.size() + disturbance_count_, model.output_count())) {}

void ExtendedFilter::propagate(const Gaussian& state, const Interval& interval, Gaussian& next) {
  const int size = state.size();
  const NoiseMoments& noise = process_noise();
  const Intervals over{{ConstRows(interval.inputs.data()), &interval.start}, &interval.length};
  transition_.linearize(1, ConstRows(state.mean.data()), ConstRows(noise.mean.data()), over,
                        {next.mean.data()}, {jacobian_.data()});
  const Strided jacobian{jacobian_.data(), 1, size};
  next.width = noise.width + state.width;
  fill_rows(size, noise.width, 0, next.root);
  multiply({size, size, state.width}, jacobian, state.root, next.root.from(0, noise.width));
  if (disturbance_count_ == 0) return;
  for (const auto& [row, lane, value] : noise.root) {
    if (row >= disturbance_count_) continue;
    for (int i = 0; i < size; ++i) next.root[i][lane] += jacobian(i, size + row) * value;
  }
}

void ExtendedFilter::observe(Gaussian& prior, const Gaussian& about, const Sample& sample,
                             Observation& observation) {
  Gaussian& outputs = observation.outputs;
  const int size = prior.size();
  outputs_.linearize(1, ConstRows(about.mean.data()),
                     {ConstRows(sample.inputs.data()), &sample.time}, {outputs.mean.data()},
                     {jacobian_.data()});
  const Strided jacobian{jacobian_.data(), 1, outputs.size()};
  outputs.width = prior.width;
  multiply({outputs.size(), size, prior.width}, jacobian, prior.root, outputs.root);
  for (int i = 0; &about != &prior && i < size; ++i) {
    add_scaled(outputs.size(), prior.mean[i] - about.mean[i], jacobian.from(0, i).data,
               outputs.mean.data());
  }
  if (!has_exact_sensor()) return;
  std::fill(observation.spreads.begin(), observation.spreads.end(), 0.0);
  for (int i = 0; i < size; ++i) {
    const double sd = prior.sd(i);
    for (int j = 0; j < outputs.size(); ++j)
      observation.spreads[j] += std::abs(jacobian(j, i)) * sd;
  }
}

std::unique_ptr<Filter> make_ekf(const ModelPtr& model, const Options& options) {
  options.allow_only({"iterations"}, "ekf");
  require_finite_variances(*model, "ekf", options.source());
  return std::make_unique<ExtendedFilter>(*model, options);
}

}  // namespace hindsight
