#include "model/laws/measurement_moments.hpp"

#include <algorithm>

#include "model/laws/angles.hpp"
#include "model/laws/family.hpp"
#include "numerics/dense/products.hpp"

namespace hindsight {
namespace {

// In sd. A limit that far beyond the prediction says nothing, and its weight is about to underflow.
constexpr double kFarthestLimit = 7;

}  // namespace

StateFunction MeasurementMoments::function_of(const Model& model, const Needs& needs) {
  if (model.measurement_noise.is_fixed()) return {model, model.outputs, needs};
  Model own = model;
  std::vector<Expr> rows = write(own.graph, model);
  for (Expr& variance : std::span(rows).subspan(model.output_count()))
    variance = own.graph.apply(Op::kDetach, variance);
  return {own, rows, needs};
}

std::vector<Expr> MeasurementMoments::write(Graph& graph, const Model& model) {
  std::vector<Expr> rows = model.outputs;
  for (const auto& [output, law] : model.measurement_noise.varying) {
    const LawFormulas formulas(graph, law);
    rows[output] = formulas.mean().expr;
    rows.push_back(formulas.in_range().choose(formulas.variance(), NAN).expr);
  }
  return rows;
}

MeasurementMoments::MeasurementMoments(const Model& model, const Needs& needs)
    : outputs_(model.output_count()),
      readings_(model),
      noise_(model.measurement_noise.fixed),
      function_(function_of(model, needs)),
      angles_(outputs_),
      own_variances_(outputs_),
      rests_(outputs_) {
  for (const Law::Entry& entry : model.measurement_noise.varying) varying_.push_back(entry.row);
  for (const int j : model.angle_outputs) {
    angles_[j] = true;
    if (can_jump(model.graph, model.outputs[j])) jumping_.push_back(j);
  }
  present_.reserve(outputs_);
}

bool MeasurementMoments::is_additive(const Model& model) {
  return model.measurement_noise.is_fixed() && model.limits.empty() && model.angle_outputs.empty();
}

void MeasurementMoments::select(const Sample& sample) {
  readings_.select(sample);
  present_.assign(readings_.present().begin(), readings_.present().end());
  std::fill(own_variances_.begin(), own_variances_.end(), 0.0);
}

void MeasurementMoments::evaluate(int count, ConstRows x, Rows values) {
  function_.evaluate(count, x, readings_.conditions(), values);
  for (const int j : jumping_)
    unwrap_about(circular_mean(count, values[j], nullptr), count, values[j]);
}

void MeasurementMoments::linearize(const double* x, double* values, double* jacobian) {
  function_.linearize(1, ConstRows(x), readings_.conditions(), {values}, {jacobian});
}

bool MeasurementMoments::expect(const double* variances) {
  std::fill(own_variances_.begin(), own_variances_.end(), 0.0);
  for (const int j : varying_) own_variances_[j] = *variances++;
  return varying_.empty() || std::erase_if(present_, [&](int j) {
                               return !(own_variances_[j] >= 0 && own_variances_[j] < HUGE_VAL);
                             }) == 0;
}

double MeasurementMoments::innovation(int output, double predicted) const {
  // A count is more than k if the normal that stands for it is more than k + 1/2.
  const double half = is_censored(output) && readings_.is_count(output) ? 0.5 : 0;
  const double difference = reading(output) + half - predicted - noise_.mean[output];
  return angles_[output] ? wrap_angle(difference) : difference;
}

bool MeasurementMoments::has_censored() const {
  return std::any_of(present_.begin(), present_.end(), [&](int j) { return is_censored(j); });
}

MeasurementMoments::Surplus MeasurementMoments::match_censored(double* innovations,
                                                               Rows covariance) {
  static const DistributionPtr normal = distributions::normal_family().standard(0, 0);
  const int count = static_cast<int>(present_.size());
  std::copy_n(innovations, count, rests_.begin());
  // Takes what one row foretells out of the censored rows, and the plain ones that follow.
  const auto condition_on = [&](int row, double rest, double variance) {
    for (int other = 0; variance > 0 && other < count; ++other) {
      if (other == row) continue;
      const double gain = covariance[other][row] / variance;
      rests_[other] -= gain * rest;
      add_scaled(count, -gain, covariance[row], covariance[other]);
    }
  };
  for (int row = 0; row < count; ++row) {
    if (!is_censored(present_[row])) condition_on(row, rests_[row], covariance[row][row]);
  }
  Surplus surplus;
  for (int row = 0; row < count; ++row) {
    const double side = readings_.side(present_[row]);
    if (side == 0) continue;
    const double variance = covariance[row][row];
    if (!(variance > 0)) {
      // The prediction is certain, and the reading either agrees or contradicts it.
      if (side * rests_[row] <= 0) innovations[row] -= rests_[row];
      continue;
    }
    const double sd = std::sqrt(variance);
    const double z = std::min(-side * rests_[row] / sd, kFarthestLimit);
    const double log_chance = normal->log_tail(z, false);
    const double hazard = std::exp(normal->log_density(z) - log_chance);
    const double information = std::clamp(hazard * (hazard + z), 1e-12, 1.0);
    const double rest = side * sd * hazard / information;
    const double widened = variance / information;
    innovations[row] += rest - rests_[row];
    own_variances_[present_[row]] += widened - variance;
    surplus.normalized_squared += rest * rest / widened;
    surplus.log_density -=
        (rest * rest / widened + std::log(widened)) / 2 + kLogRootTwoPi + log_chance;
    condition_on(row, rest, widened);
  }
  return surplus;
}

}  // namespace hindsight
