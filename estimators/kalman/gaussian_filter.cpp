#include "estimators/kalman/gaussian_filter.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace hindsight {
namespace {

// In sd, the last move of an iterated update at which it stops early, and above which it is
// reported as not converged.
constexpr double kSettled = 1e-9;
constexpr double kUnsettled = 1e-2;

constexpr auto is_missing = [](double value) { return std::isnan(value); };

Estimate sized_estimate(std::size_t size, std::size_t outputs) {
  Estimate estimate;
  estimate.mean.resize(size);
  estimate.covariance.resize(size * size);
  estimate.innovation.resize(outputs);
  estimate.innovation_sd.resize(outputs);
  return estimate;
}

double largest_move(const std::vector<double>& from, const Gaussian& to) {
  double largest = 0;
  for (int i = 0; i < to.size(); ++i) {
    const double move = std::abs(to.mean[i] - from[i]);
    if (move > 1e-12 * std::abs(from[i])) largest = std::max(largest, move / to.sd(i));
  }
  return largest;
}

}  // namespace

GaussianFilter::GaussianFilter(const Model& model, const Options& options, const Needs& needs,
                               int lanes)
    : iterations_(options.whole("iterations", 1, 1, 1000)),
      disturbance_count_(model.disturbance_count()),
      noise_interval_(model.continuous ? model.dt : 0),
      prior_(model.prior),
      process_noise_(model.process_noise),
      measurement_noise_(model.measurement_noise),
      has_exact_sensor_(measurement_noise_.width < model.output_count()),
      transition_(model, needs),
      state_(model.size(), lanes),
      next_(state_),
      observation_{{model.output_count(), lanes}, std::vector<double>(model.output_count())},
      conditioner_(model.size(), model.output_count(), lanes + measurement_noise_.width),
      row_of_output_(model.output_count()),
      last_mean_(model.size()),
      scratch_(static_cast<std::size_t>(model.size()) * lanes),
      estimate_(sized_estimate(model.size(), model.output_count())),
      predicted_(sized_estimate(model.size(), 0)) {}

void GaussianFilter::start(const RandomKey& /*key*/) {
  state_.mean = prior_.mean;
  state_.width = prior_.width;
  fill_rows(state_.size(), state_.width, 0, state_.root);
  for (const auto& [row, lane, value] : prior_.root) state_.root[row][lane] = value;
  triangularize(state_);
  estimate_.log_likelihood = 0;
  moved_ = nullptr;
  earlier_failures_ = transition_.failures();
}

void GaussianFilter::predict(const Interval& interval) {
  finish_prediction();
  if (state_.width != state_.size()) triangularize(state_);
  noise_ratio_ = noise_interval_ > 0 ? interval.length / noise_interval_ : 1;
  moved_ = move(state_, {{ConstRows(interval.inputs.data()), &interval.start}, &interval.length});
}

void GaussianFilter::finish_prediction() {
  if (moved_ == nullptr) return;
  moved_ = nullptr;
  propagate(state_, next_);
  std::swap(state_, next_);
  for (int i = 0; i < state_.size(); ++i) {
    state_.mean[i] += noise_ratio_ * process_noise_.mean[disturbance_count_ + i];
  }
  const double root_ratio = std::sqrt(noise_ratio_);
  for (const auto& [row, lane, value] : process_noise_.root) {
    if (row >= disturbance_count_)
      state_.root[row - disturbance_count_][lane] += root_ratio * value;
  }
}

void GaussianFilter::assign(int variable, double value) {
  finish_prediction();
  state_.mean[variable] = value;
}

void GaussianFilter::add_counters(Counters& counters) const {
  const std::int64_t failures = transition_.failures() - earlier_failures_;
  if (failures > 0) counters["failed_integrations"] += failures;
}

const Estimate& GaussianFilter::predicted() {
  finish_prediction();
  report(state_, Status::kOk, predicted_);
  return predicted_;
}

const Estimate& GaussianFilter::correct(const Sample& sample) {
  if (!unrolled_ || moved_ == nullptr ||
      std::any_of(sample.measurements.begin(), sample.measurements.end(), is_missing)) {
    finish_prediction();
    update(sample);
    return estimate_;
  }
  (*unrolled_)(std::exchange(moved_, nullptr), noise_ratio_, state_, sample, next_, estimate_);
  std::swap(state_, next_);
  if (is_constrained()) report(state_, constrain(state_, sample), estimate_);
  return estimate_;
}

void GaussianFilter::update(const Sample& sample) {
  const bool blind =
      std::all_of(sample.measurements.begin(), sample.measurements.end(), is_missing);
  if (!blind) observe(state_, state_, sample, observation_);
  const int count = load_measurements(sample);
  const int lanes = blind ? state_.width : observation_.outputs.width + measurement_noise_.width;
  record_innovations(sample, lanes);
  const Evidence evidence = conditioner_.update(state_, count, lanes, next_);
  Status status = constrain(next_, sample);
  if (iterations_ > 1 && !blind) status = iterate(sample);
  std::swap(state_, next_);

  estimate_.log_likelihood += evidence.log_density;
  estimate_.normalized_innovation_squared = blind ? Estimate::kNone : evidence.normalized_squared;
  if (evidence.contradicted) {
    status = Status::kInfeasible;
    estimate_.log_likelihood = -std::numeric_limits<double>::infinity();
  }
  report(state_, status, estimate_);
}

Status GaussianFilter::iterate(const Sample& sample) {
  Status status = Status::kOk;
  double move = 1;
  for (int iteration = 1; iteration < iterations_ && move > kSettled; ++iteration) {
    last_mean_ = next_.mean;
    observe(state_, next_, sample, observation_);
    const int count = load_measurements(sample);
    conditioner_.update(state_, count, observation_.outputs.width + measurement_noise_.width,
                        next_);
    status = constrain(next_, sample);
    move = largest_move(last_mean_, next_);
  }
  return status == Status::kOk && move > kUnsettled ? Status::kNotConverged : status;
}

int GaussianFilter::load_measurements(const Sample& sample) {
  const Gaussian& outputs = observation_.outputs;
  const Rows rows = conditioner_.rows();
  const int lanes = outputs.width + measurement_noise_.width;
  int count = 0;
  for (int j = 0; j < outputs.size(); ++j) {
    const double measured = sample.measurements[j];
    row_of_output_[j] = std::isnan(measured) ? -1 : count;
    if (std::isnan(measured)) continue;
    for (int lane = 0; lane < lanes; ++lane) {
      rows[count][lane] = lane < outputs.width ? outputs.root[j][lane] : 0;
    }
    conditioner_.innovations()[count] = measured - outputs.mean[j] - measurement_noise_.mean[j];
    ++count;
  }
  for (const auto& [output, lane, value] : measurement_noise_.root) {
    if (row_of_output_[output] >= 0) rows[row_of_output_[output]][outputs.width + lane] = value;
  }
  for (int j = 0; has_exact_sensor_ && j < outputs.size(); ++j) {
    const int row = row_of_output_[j];
    if (row < 0 || !measurement_noise_.degenerate[j]) continue;
    const double spread = observation_.spreads[j] + std::sqrt(dot(lanes, rows[row], rows[row]));
    conditioner_.mark_exact(row, spread, std::abs(sample.measurements[j]));
  }
  return count;
}

void GaussianFilter::record_innovations(const Sample& sample, int lanes) {
  const Rows rows = conditioner_.rows();
  for (std::size_t j = 0; j < sample.measurements.size(); ++j) {
    const int row = row_of_output_[j];
    estimate_.innovation[j] = row < 0 ? Estimate::kNone : conditioner_.innovations()[row];
    estimate_.innovation_sd[j] =
        row < 0 ? Estimate::kNone : std::sqrt(dot(lanes, rows[row], rows[row]));
  }
}

void GaussianFilter::report(const Gaussian& gaussian, Status status, Estimate& estimate) {
  const int size = gaussian.size();
  const Rows covariance{estimate.covariance.data(), size};
  multiply_by_transpose(size, gaussian.width, gaussian.root, scratch_.data(), covariance);
  estimate.status = status;
  for (int i = 0; i < size; ++i) {
    estimate.mean[i] = gaussian.mean[i];
    if (!std::isfinite(gaussian.mean[i] + covariance[i][i])) estimate.status = Status::kDiverged;
  }
}

}  // namespace hindsight
