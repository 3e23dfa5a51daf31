#include "estimators/horizon/window/stage_steps.hpp"

#include <algorithm>

namespace hindsight::horizon {

StageSteps::StageSteps(const Model& model, int lanes)
    : law_(model, {.order = 2, .lanes = lanes, .per_lane = true, .one_trajectory = true}),
      noise_sds_(model.size()),
      noise_(law_.noise().size(), lanes),
      next_(model.size(), lanes) {
  const int size = model.size();
  const int inner = law_.inner_count();
  int component = 0;
  for (const RandomVector::Component& source : law_.noise().components()) {
    for (const auto [row, weight] : source.loading) {
      on_noise_.push_back({row, component, weight});
      if (row < inner) arguments_.push_back({size + row, component, weight});
      if (row >= inner) on_states_.push_back({row - inner, component, weight});
    }
    ++component;
  }
  for (const RandomVector::Component& source : model.process_noise.typical.components()) {
    for (const auto [row, weight] : source.loading) {
      const int variable = row - model.disturbance_count();
      if (variable >= 0)
        noise_sds_[variable] =
            std::hypot(noise_sds_[variable], weight * source.distribution->spread());
    }
  }
  for (int i = 0; i < size; ++i) arguments_.push_back({i, component + i, 1});
  jacobian_ = Batch(size * (size + inner), lanes);
  hessian_ = Batch((size + inner) * (size + inner), lanes);
}

void StageSteps::set_noise(const Window& window, int first, int count) {
  const std::vector<double>& offset = law_.noise().offset();
  for (int row = 0; row < noise_.rows(); ++row) std::fill_n(noise_[row], count, offset[row]);
  const double* const components = &window.values[window.layout.noise(first)];
  const int width = window.layout.width();
  for (const auto& [target, component, weight] : on_noise_) {
    double* const row = noise_[target];
    for (int lane = 0; lane < count; ++lane)
      row[lane] += weight * components[lane * width + component];
  }
}

void StageSteps::advance(const Window& window, int stage, ConstRows x, const Intervals& over,
                         double* next) {
  set_noise(window, stage, 1);
  law_.advance(1, x, noise_, over, {next});
}

void StageSteps::linearize(Window& window, int first, int count, ConstRows x, const Intervals& over,
                           Linearization& result) {
  const Layout layout = window.layout;
  const int size = layout.variables;
  const int width = layout.unknowns();
  const std::ptrdiff_t stride = result.transition_size;
  double* const matrices = result.transition(first);
  set_noise(window, first, count);
  law_.linearize(count, x, noise_, over, next_, jacobian_);
  law_.add_noise(count, noise_, over, next_);
  if (layout.noises > 0) std::fill_n(matrices, count * stride, 0.0);
  for (const auto& [argument, unknown, weight] : arguments_) {
    for (int i = 0; i < size; ++i) {
      const double* const slopes = jacobian_[i + argument * size];
      double* const entry = matrices + i * width + unknown;
      if (argument < size) {
        scatter(count, slopes, stride, entry);
      } else {
        for (int lane = 0; lane < count; ++lane) entry[lane * stride] += weight * slopes[lane];
      }
    }
  }
  for (int i = 0; i < size; ++i)
    scatter(count, next_[i], layout.width(), &result.defects[layout.state(first + 1) + i]);
  double spread = 0;
  for (int lane = 0; !on_states_.empty() && lane < count; ++lane) {
    if (lane == 0 || over.length[lane] != over.length[lane - 1])
      spread = law_.spread(over.length[lane]);
    for (const auto& [target, component, weight] : on_states_)
      matrices[lane * stride + target * width + component] += spread * weight;
  }
  for (int lane = 0; !law_.is_fixed() && lane < count; ++lane) {
    const int stage = first + lane;
    window.stage_costs[stage] += law_.excess()[lane];
    for (const auto& [argument, unknown, weight] : arguments_) {
      const int term = unknown < layout.noises ? layout.noise(stage) + unknown
                                               : layout.state(stage) + unknown - layout.noises;
      result.stage_slopes[term] += weight * law_.excess_gradient()[argument][lane];
    }
  }
}

void StageSteps::add_curvature(const Window& window, int first, int count, ConstRows x,
                               const Intervals& over, Linearization& result) {
  const Layout layout = window.layout;
  const int arguments = layout.variables + law_.inner_count();
  set_noise(window, first, count);
  for (int lane = 0; lane < count; ++lane) {
    const double* const multipliers = &window.defect_multipliers[layout.state(first + lane + 1)];
    for (int i = 0; i < layout.variables; ++i) next_[i][lane] = multipliers[i];
  }
  law_.curvature(count, x, noise_, over, next_, hessian_);
  for (const Loading& row : arguments_) {
    for (const Loading& column : arguments_) {
      const double* const entries = hessian_[column.target + row.target * arguments];
      double* const sum =
          result.curvature(first) + row.component * layout.unknowns() + column.component;
      for (int lane = 0; lane < count; ++lane) {
        sum[lane * result.curvature_size] += row.weight * column.weight * entries[lane];
      }
    }
  }
}

}  // namespace hindsight::horizon
