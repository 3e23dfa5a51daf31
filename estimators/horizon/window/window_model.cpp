#include "estimators/horizon/window/window_model.hpp"

#include <algorithm>
#include <utility>

#include "model/graph/derivative.hpp"
#include "numerics/dense/products.hpp"

namespace hindsight::horizon {
namespace {

// Stages are evaluated this many at a time: enough to fill the vectors, and within the cache.
constexpr int kMostLanes = 64;
constexpr int kMostJacobianEntries = 100'000;

int lane_count(const Model& model, int stages) {
  const int fitting = kMostJacobianEntries / (model.size() * model.size());
  return std::clamp(std::min(stages, fitting), 1, kMostLanes);
}

bool is_linear(const Model& model) {
  Graph graph = model.graph;
  std::vector<Expr> values = model.constraint_values();
  for (const auto* list : {&model.dynamics, &model.residuals, &model.outputs}) {
    values.insert(values.end(), list->begin(), list->end());
  }
  std::vector<Expr> point = graph.variables(kStates, model.size());
  for (const Expr d : graph.variables(kDisturbances, model.disturbance_count())) point.push_back(d);
  for (const Expr z : graph.variables(kAlgebraic, model.algebraic_count())) point.push_back(z);
  return is_affine(graph, values, point);
}

bool is_finite(const Window& window, const Linearization& equations) {
  return all_finite(equations.defects) && all_finite(equations.transitions) &&
         all_finite(equations.gradients) &&
         (equations.stage_slopes.empty() ||
          (all_finite(equations.stage_slopes) && all_finite(window.stage_costs)));
}

}  // namespace

WindowModel::WindowModel(ModelPtr model, int stages)
    : model_(std::move(model)),
      lanes_(lane_count(*model_, stages)),
      costs_(*model_),
      rows_(*model_, costs_, lanes_),
      steps_(*model_, lanes_),
      layout_{model_->size(), rows_.size(),
              static_cast<int>(steps_.law().noise().components().size()), rows_.known().size},
      has_stage_costs_(rows_.has_stage_cost() || !steps_.law().is_fixed() ||
                       !costs_.has_fixed_prior()),
      convex_(!has_stage_costs_ && model_->angle_outputs.empty() && !costs_.has_mixture() &&
              !costs_.has_heavy_tails() && is_linear(*model_)),
      states_(layout_.variables, lanes_),
      known_(rows_.known().arguments, lanes_) {}

void WindowModel::begin(Window& window) const {
  window.first_step = 0;
  window.resize(0);
  window.resize(1);
  std::fill_n(window.costs.begin(), layout_.variables, &ScalarCost::nothing());
  window.reset_multipliers();
  costs_.set_arrival(costs_.prior(), window);
  arrive(window);
}

void WindowModel::append(const Interval& interval, Window& window) {
  const int stage = window.last();
  window.resize(stage + 2);
  window.known_at(stage)[KnownLayout::kLength] = interval.length;
  std::copy_n(window.known_at(stage), rows_.known().arguments, window.known_at(stage + 1));
  window.known_at(stage + 1)[KnownLayout::kTime] = interval.start + interval.length;
  costs_.set_new_stage(window);
  if (!advance(stage, window)) {
    std::copy_n(window.state(stage), layout_.variables, window.state(stage + 1));
  }
}

void WindowModel::measure(const Sample& sample, Window& window) { rows_.measure(sample, window); }

void WindowModel::measure_as_expected(Window& window) { rows_.measure_as_expected(window); }

void WindowModel::arrive(Window& window) { first_state(window, window.state(0)); }

bool WindowModel::advance(int stage, Window& window) {
  double* const next = window.state(stage + 1);
  gather(window, stage, 1);
  steps_.advance(window, stage, states_, intervals(), next);
  return std::all_of(next, next + layout_.variables, [](double x) { return std::isfinite(x); });
}

void WindowModel::clip(int stage, Window& window) const {
  double* const state = window.state(stage);
  for (int i = 0; i < layout_.variables; ++i) {
    state[i] = std::clamp(state[i], costs_.bounds(i).lower, costs_.bounds(i).upper);
  }
}

void WindowModel::gather(const Window& window, int first, int count) {
  const auto spread = [count](const double* from, int step, Batch& to) {
    for (int i = 0; i < to.rows(); ++i) hindsight::gather(count, from + i, step, to[i]);
  };
  spread(window.state(first), layout_.width(), states_);
  spread(window.known_at(first), layout_.known, known_);
}

void WindowModel::set_scales(const Window& window, Linearization& result) const {
  result.resize(window);
  const int size = layout_.variables;
  for (int i = 0; i < size; ++i) {
    double variance = steps_.noise_sd(i) * steps_.noise_sd(i);
    for (int j = 0; j < size; ++j) {
      const double spread = window.arrival.root[i * size + j] * window.arrival.costs[j]->sd;
      variance += spread * spread;
    }
    const double magnitude =
        std::max(std::abs(window.state(0)[i]), std::abs(window.state(window.last())[i]));
    result.state_scales[i] = state_scale(variance, magnitude);
  }
}

void WindowModel::begin_linearization(Window& window, Linearization& result) {
  if (has_stage_costs_) {
    result.stage_slopes.assign(window.size(), 0.0);
    std::fill(window.stage_costs.begin(), window.stage_costs.end(), 0.0);
    if (window.arrival.is_prior && !costs_.has_fixed_prior())
      costs_.linearize_prior(window, result);
  }
  first_state(window, &result.defects[layout_.state(0)]);
}

bool WindowModel::linearize(Window& window, bool keep_hinged, Linearization& result) {
  begin_linearization(window, result);
  for (int first = 0; first < window.stages; first += lanes_) {
    const int count = std::min(lanes_, window.stages - first);
    const int steps = std::min(count, window.last() - first);
    gather(window, first, count);
    rows_.linearize(window, first, count, states_, conditions(), result);
    if (steps > 0) steps_.linearize(window, first, steps, states_, intervals(), result);
  }
  const bool finite = is_finite(window, result);
  settle_defects(window, keep_hinged, result);
  return finite;
}

bool WindowModel::linearize_first_stage(Window& window, Linearization& result) {
  begin_linearization(window, result);
  gather(window, 0, 1);
  rows_.linearize(window, 0, 1, states_, conditions(), result);
  steps_.linearize(window, 0, 1, states_, intervals(), result);
  settle_defects(window, false, result);
  return is_finite(window, result);
}

bool WindowModel::linearize_last_rows(Window& window, Linearization& result) {
  if (has_stage_costs_) {
    window.stage_costs.back() = 0;
    std::fill(result.stage_slopes.begin() + layout_.state(window.last()), result.stage_slopes.end(),
              0.0);
  }
  gather(window, window.last(), 1);
  rows_.linearize(window, window.last(), 1, states_, conditions(), result);
  bool finite = std::isfinite(window.stage_costs.back());
  for (int term = layout_.row(window.last()); term < layout_.noise(window.last()); ++term) {
    window.values[term] = std::exchange(result.defects[term], 0);
    finite = finite && std::isfinite(window.values[term]);
  }
  return finite;
}

bool WindowModel::set_curvature(const Window& window, Linearization& result) {
  result.curvatures.assign(window.stages * result.curvature_size, 0.0);
  for (int first = 0; first < window.stages; first += lanes_) {
    const int count = std::min(lanes_, window.stages - first);
    const int steps = std::min(count, window.last() - first);
    gather(window, first, count);
    rows_.add_curvature(window, first, count, states_, conditions(), result);
    if (steps > 0) steps_.add_curvature(window, first, steps, states_, intervals(), result);
  }
  return all_finite(result.curvatures);
}

void first_state(const Window& window, double* state) {
  const int size = window.layout.variables;
  for (int i = 0; i < size; ++i) {
    state[i] = window.arrival.mean[i] +
               dot(size, window.arrival.root.data() + i * size, window.values.data());
  }
}

// Each column of a root that is not zero has an entry in a row that no later column uses.
void fit_arrival_components(Window& window) {
  const int size = window.layout.variables;
  const ConstRows root(window.arrival.root.data(), size);
  std::fill_n(window.values.begin(), size, 0.0);
  for (int j = 0; j < size; ++j) {
    const ScalarCost& cost = *window.costs[j];
    int i = 0;
    const auto is_zero = [](double entry) { return entry == 0; };
    while (i < size && (root[i][j] == 0 || !std::all_of(root[i] + j + 1, root[i] + size, is_zero)))
      ++i;
    double value = cost.mean;
    if (i < size) {
      const double given = window.arrival.mean[i] + dot(j, root[i], window.values.data());
      value = (window.state(0)[i] - given) / root[i][j];
    }
    window.values[j] = std::isfinite(value) ? std::clamp(value, cost.lower, cost.upper) : cost.mean;
  }
}

void settle_defects(Window& window, bool keep_hinged, Linearization& result) {
  const Layout layout = window.layout;
  double* const values = window.values.data();
  double* const defects = result.defects.data();
  const int end = window.size();
  for (int first = layout.state(0); first < layout.row(0); ++first) {
    for (int term = first; term < end; term += layout.width()) defects[term] -= values[term];
  }
  for (int first = layout.row(0); first < layout.noise(0); ++first) {
    for (int term = first; term < end; term += layout.width()) {
      if (!keep_hinged || !window.costs[term]->has_hinge()) values[term] = defects[term];
      defects[term] -= values[term];
    }
  }
}

}  // namespace hindsight::horizon
