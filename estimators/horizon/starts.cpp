#include "estimators/horizon/starts.hpp"

#include <algorithm>

#include "estimators/kalman/products.hpp"

namespace hindsight::horizon {
namespace {

// Clipping would put many starts on a bound, where a rate may have no slope.
double reflect(double value, const ScalarCost& bounds) {
  if (value >= bounds.lower && value <= bounds.upper) return value;
  if (bounds.upper == HUGE_VAL) return 2 * bounds.lower - value;
  if (bounds.lower == -HUGE_VAL) return 2 * bounds.upper - value;
  const double width = bounds.upper - bounds.lower;
  return bounds.lower + (width > 0 ? std::abs(std::remainder(value - bounds.lower, 2 * width)) : 0);
}

}  // namespace

Starts::Starts(WindowModel& model) : model_(model), components_(model.layout().variables) {}

void Starts::draw_components(const Arrival& density) {
  for (std::size_t j = 0; j < components_.size(); ++j) {
    const ScalarCost& cost = *density.costs[j];
    components_[j] = cost.general ? cost.general->quantile(stream_.uniform())
                                  : cost.mean + cost.sd * stream_.normal();
  }
}

void Starts::draw(int number, Window& window) {
  const Arrival& density = number / 2 % 2 == 0 ? window.arrival : model_.costs().prior();
  const int size = window.layout.variables;
  if (number % 2 == 0) {
    draw_components(density);
  } else {
    for (int j = 0; j < size; ++j) {
      const ScalarCost& cost = *density.costs[j];
      components_[j] = reflect(2 * cost.mean - components_[j], cost);
    }
  }
  for (int i = 0; i < size; ++i) {
    const double value = density.mean[i] + dot(size, &density.root[i * size], components_.data());
    window.state(0)[i] = reflect(value, model_.costs().bounds(i));
  }
  follow(window);
}

void Starts::centre(Window& window) {
  for (int j = 0; j < window.layout.variables; ++j) window.values[j] = window.costs[j]->mean;
  WindowModel::arrive(window);
  model_.clip(0, window);
  follow(window);
}

void Starts::follow(Window& window) {
  const Layout layout = window.layout;
  window.cool();
  fit_arrival_components(window);
  for (int stage = 0; stage < window.last(); ++stage) {
    for (int term = layout.noise(stage); term < layout.state(stage + 1); ++term) {
      window.values[term] = window.costs[term]->mean;
    }
    if (!model_.advance(stage, window)) {
      std::copy_n(window.state(stage), layout.variables, window.state(stage + 1));
    }
    model_.clip(stage + 1, window);
  }
}

}  // namespace hindsight::horizon
