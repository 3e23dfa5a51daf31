// The states x with drift(x) = 0 and h(x) = y, for the measurement y of the plant at rest.
#include <algorithm>
#include <utility>

#include "analysis/diagnosis/parts.hpp"

namespace hindsight::diagnosis {
namespace {

constexpr std::size_t kMostStates = 50;
constexpr int kMostSwings = 13;

Matrix in_units(const Matrix& jacobian, const Vector& scale) {
  return jacobian * scale.asDiagonal();
}

Vector free_scale(const System& system, bool with_parameters) {
  Vector scale = system.scale;
  for (int i = 0; i < system.size(); ++i) {
    if (system.is_constant[i] && (!with_parameters || system.uncertainty[i] == 0)) scale[i] = 0;
  }
  return scale;
}

// A singular Jacobian may also mean a double root, so each direction is tried.
std::vector<int> varying_along_family(const System& system, const Equations& equations,
                                      const Vector& root, const Vector& scale) {
  constexpr double kNudge = 0.01;
  const Matrix free = null_space(in_units(equations(root).jacobian, scale));
  Vector moved = Vector::Zero(root.size());
  for (Eigen::Index j = 0; j < free.cols(); ++j) {
    for (const double length : {kNudge, -kNudge}) {
      const Vector start = root + length * free.col(j).cwiseProduct(scale);
      const std::optional<Vector> other = find_root(equations, start, scale);
      if (!other) continue;
      moved = moved.cwiseMax((*other - root).cwiseAbs().cwiseQuotient(system.scale));
      break;
    }
  }
  std::vector<int> varying;
  for (int i = 0; i < moved.size(); ++i) {
    if (moved[i] > kNudge / 100) varying.push_back(i);
  }
  return varying;
}

}  // namespace

std::optional<Vector> find_root(const Equations& equations, Vector x, const Vector& scale,
                                const NewtonOptions& options) {
  Vector step = Vector::Zero(x.size());
  for (int iteration = 0; iteration < options.iterations; ++iteration) {
    auto [residual, jacobian] = equations(x);
    if (!residual.allFinite() || !jacobian.allFinite()) {
      if (iteration == 0) return std::nullopt;
      step /= 2;
      x -= step;
      continue;
    }
    const Vector units = (scale.array() > 0).select(scale.cwiseMax(x.cwiseAbs()), 0);
    jacobian = in_units(jacobian, units);
    bool converged = true;
    for (Eigen::Index row = 0; row < residual.size(); ++row) {
      const double length = jacobian.row(row).norm();
      converged = converged && std::abs(residual[row]) <= options.tolerance * length;
      if (length == 0) continue;
      residual[row] /= length;
      jacobian.row(row) /= length;
    }
    step = residual.size() == 0 ? step : -least_squares(jacobian, residual);
    const double length = step.norm();
    // Far out, the zeros of all equations can pass close by without meeting.
    if (converged && length < 1e3 * options.tolerance) return x;
    if (length < 1e-3 * options.tolerance) return std::nullopt;
    step = std::min(1.0, options.longest_step / length) * step.cwiseProduct(units);
    x += step;
  }
  return std::nullopt;
}

std::optional<Vector> settle(System& system, Vector x) {
  const Model& model = system.model();
  const Vector scale = free_scale(system, false);
  const Equations drift = [&](const Vector& at) { return system.drift(at); };
  const int doublings = model.continuous ? 44 : model.size() <= 10 ? 20 : 14;
  std::optional<Vector> nearest;
  int swings = 0;
  double last_move = 0;
  for (int doubling = 0; doubling < doublings && x.allFinite(); ++doubling) {
    const Vector before = x;
    if (model.continuous) x = system.advance(x, std::ldexp(model.dt, doubling));
    for (int step = 0; !model.continuous && step < 1 << doubling; ++step)
      x = system.advance(x, model.dt);
    // An approach to rest moves far in a few doublings, and an oscillation in all.
    if (system.distance(before, x) > 0.1 && ++swings > kMostSwings) break;
    const double move = (x - before).cwiseQuotient(system.scale).norm();
    const double ratio = move / std::exchange(last_move, move);
    if (!system.is_same(before, x)) continue;
    // An approach like 1 / t halves its moves, so add those that are still to come.
    const Vector limit = x + (ratio < 0.75 ? ratio / (1 - ratio) : 0) * (x - before);
    // Newton's method does not keep what the model conserves, so it may only polish.
    const std::optional<Vector> root = find_root(drift, limit, scale, {.iterations = 40});
    if (!root || !system.is_same(*root, limit)) continue;
    nearest = root;
    if (system.distance(*root, limit) < 1e-8) break;
  }
  return nearest;
}

void add_steady_states(System& system, const Vector& plant_state, Rest& rest) {
  const Vector measurement = to_vector(rest.measurement);
  const Equations equations = [&](const Vector& x) {
    const Linearization drift = system.drift(x);
    const Linearization outputs = system.outputs(x);
    const Eigen::Index rows = drift.value.size() + outputs.value.size();
    Linearization both = {Vector(rows), Matrix(rows, x.size())};
    both.value << drift.value, outputs.value - measurement;
    both.jacobian << drift.jacobian, outputs.jacobian;
    return both;
  };
  const Vector scale = free_scale(system, true);
  const Vector known = (scale.array() > 0).select(plant_state, system.prior_mean);
  rest.starts = static_cast<int>(std::clamp(2e7 / std::pow(system.size(), 3), 4.0, 600.0));
  RandomStream stream(RandomKey().for_purpose("steady states"));
  for (int trial = 0; trial < rest.starts && rest.states.size() < kMostStates; ++trial) {
    // The plant, the prior mean, then ever wider around the plant.
    Vector start = trial == 1 ? system.prior_mean : known;
    if (trial > 1) {
      start +=
          std::pow(10, trial % 5 - 1) * normal_vector(stream, system.size()).cwiseProduct(scale);
    }
    const std::optional<Vector> root = find_root(equations, start, scale);
    if (!root || std::any_of(rest.states.begin(), rest.states.end(), [&](const SteadyState& seen) {
          return system.is_same(*root, to_vector(seen.at));
        })) {
      continue;
    }
    SteadyState state = system.describe(*root, plant_state);
    state.varying = varying_along_family(system, equations, *root, scale);
    const auto is_family = [](const SteadyState& one) { return !one.varying.empty(); };
    if (!is_family(state) || std::none_of(rest.states.begin(), rest.states.end(), is_family))
      rest.states.push_back(state);
  }
  std::stable_sort(rest.states.begin(), rest.states.end(), [&](const auto& a, const auto& b) {
    return system.distance(plant_state, to_vector(a.at)) <
           system.distance(plant_state, to_vector(b.at));
  });
}

}  // namespace hindsight::diagnosis
