#include "analysis/diagnosis/system.hpp"

#include <algorithm>

namespace hindsight::diagnosis {
namespace {

constexpr Needs kJacobians = {.order = 1};

// Where a variance does not exist, the central 68 % stand in for it.
Matrix spread_of(const RandomVector& distribution) {
  Matrix covariance = Matrix::Zero(distribution.size(), distribution.size());
  for (const RandomVector::Component& component : distribution.components()) {
    const Distribution& own = *component.distribution;
    double variance = own.variance();
    if (!std::isfinite(variance))
      variance = std::pow(own.quantile(0.84) - own.quantile(0.16), 2) / 4;
    for (const Term& a : component.loading) {
      for (const Term& b : component.loading)
        covariance(a.index, b.index) += a.weight * b.weight * variance;
    }
  }
  return covariance;
}

// Steps are differenced, which would magnify the integrator's usual error.
Model with_fine_steps(Model model) {
  model.tolerance = std::min(model.tolerance, 1e-10);
  return model;
}

std::vector<Expr> undisturbed_dynamics(Model& model, const Vector& noise_mean) {
  std::vector<Expr> means(model.disturbance_count());
  for (int i = 0; i < model.disturbance_count(); ++i) means[i] = model.graph.number(noise_mean[i]);
  return model.graph.substitute(std::span(model.dynamics).first(model.state_count),
                                model.graph.variables(kDisturbances, model.disturbance_count()),
                                means);
}

}  // namespace

Point centre_of(const RandomVector& distribution) {
  Point centre = distribution.offset();
  for (const RandomVector::Component& component : distribution.components()) {
    const Distribution& own = *component.distribution;
    for (const Term& term : component.loading)
      centre[term.index] +=
          term.weight * (std::isfinite(own.mean()) ? own.mean() : own.quantile(0.5));
  }
  return centre;
}

System::System(const Model& model, const Trajectory& trajectory)
    : prior_mean(to_vector(centre_of(model.prior))),
      uncertainty(spread_of(model.prior).diagonal().cwiseSqrt()),
      scale(Vector::Zero(model.size())),
      measurement_covariance(spread_of(model.measurement_noise)),
      model_(with_fine_steps(model)),
      noise_mean_(to_vector(centre_of(model.process_noise))),
      noise_covariance_(spread_of(model.process_noise)),
      measurement_mean_(to_vector(centre_of(model.measurement_noise))),
      transition_(model_, kJacobians),
      outputs_(model_, model_.outputs, kJacobians),
      dynamics_(model_, undisturbed_dynamics(model_, noise_mean_), kJacobians),
      constraints_(model_, model_.constraint_values(), kJacobians),
      sample_(trajectory.record.sample(0)) {
  const Vector first = to_vector(trajectory.points[0]);
  Matrix added;
  step(first, model_.dt, added);
  for (const Point& point : trajectory.points) scale = scale.cwiseMax(to_vector(point).cwiseAbs());
  for (int i = 0; i < size(); ++i) {
    if (uncertainty[i] == 0 && added(i, i) > 0)
      uncertainty[i] = std::sqrt(added(i, i) * static_cast<double>(trajectory.points.size()));
    if (scale[i] <= 1e-9 * uncertainty[i]) scale[i] = uncertainty[i] > 0 ? uncertainty[i] : 1;
  }
  const auto [change, slopes] = drift(first);
  for (int i = 0; i < size(); ++i)
    is_constant.push_back(i >= change.size() || (change[i] == 0 && slopes.row(i).isZero(0)));
  const Matrix sensitivity = outputs(first).jacobian * scale.asDiagonal();
  for (int i = 0; i < model_.output_count(); ++i) {
    double& variance = measurement_covariance(i, i);
    const double reach = sensitivity.row(i).squaredNorm();
    variance = variance > 0 ? variance * (1 + 1e-12) : 1e-8 * (reach > 0 ? reach : 1);
  }
}

Vector System::advance(const Vector& x, double length) {
  Vector next(size());
  transition_.advance(1, ConstRows(x.data()), ConstRows(noise_mean_.data()),
                      {conditions(), &length}, {next.data()});
  return next + model_.noise_ratio(length) * noise_mean_.tail(size());
}

Linearization System::step(const Vector& x, double length, Matrix& process_covariance) {
  const int disturbances = model_.disturbance_count();
  Vector next(size());
  Matrix jacobian(size(), size() + disturbances);
  transition_.linearize(1, ConstRows(x.data()), ConstRows(noise_mean_.data()),
                        {conditions(), &length}, {next.data()}, {jacobian.data()});
  const double ratio = model_.noise_ratio(length);
  if (disturbances == 0) {
    process_covariance = ratio * noise_covariance_;
  } else {
    Matrix loading(size(), disturbances + size());
    loading << jacobian.rightCols(disturbances),
        std::sqrt(ratio) * Matrix::Identity(size(), size());
    process_covariance = congruence(loading, noise_covariance_);
  }
  return {next + ratio * noise_mean_.tail(size()), jacobian.leftCols(size())};
}

Linearization System::linearize(StateFunction& function, const Vector& x) {
  Linearization result = {Vector(function.size()), Matrix(function.size(), size())};
  if (function.size() > 0) {
    function.linearize(1, ConstRows(x.data()), conditions(), {result.value.data()},
                       {result.jacobian.data()});
  }
  return result;
}

Linearization System::outputs(const Vector& x) {
  Linearization result = linearize(outputs_, x);
  result.value += measurement_mean_;
  return result;
}

Linearization System::drift(const Vector& x) {
  Linearization result = linearize(dynamics_, x);
  const int states = model_.state_count;
  const Vector added = noise_mean_.segment(model_.disturbance_count(), states);
  if (model_.continuous) {
    result.value += added / model_.dt;
    return result;
  }
  result.value += added - x.head(states);
  result.jacobian.diagonal().array() -= 1;
  for (int i = 0; i < states; ++i) {
    if (std::abs(result.value[i]) <= 1e-15 * std::abs(x[i])) result.value[i] = 0;
  }
  return result;
}

bool System::is_feasible(const Vector& x) {
  const auto [values, jacobian] = linearize(constraints_, x);
  for (Eigen::Index i = 0; i < values.size(); ++i) {
    const double slack = kResolution * jacobian.row(i).cwiseAbs().dot(scale);
    const double excess = model_.constraints[i].equality ? std::abs(values[i]) : -values[i];
    if (!(excess <= 0 || excess <= slack)) return false;
  }
  return true;
}

double System::distance(const Vector& a, const Vector& b) const {
  if (!a.allFinite() || !b.allFinite()) return INFINITY;
  return ((a - b).array().abs() / scale.array().max(a.array().abs())).maxCoeff();
}

SteadyState System::describe(const Vector& x, const Vector& plant_state) {
  const Vector plain = (x.array().abs() < 1e-6 * scale.array()).select(0, x);
  return {to_point(plain), is_feasible(x), is_same(x, plant_state), {}};
}

}  // namespace hindsight::diagnosis
