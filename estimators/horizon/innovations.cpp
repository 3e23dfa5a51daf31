#include "estimators/horizon/innovations.hpp"

#include <algorithm>

#include "estimators/horizon/valleys.hpp"
#include "model/laws/requirements.hpp"

namespace hindsight::horizon {
Innovations::Innovations(const Model& model)
    : covariance_root_(model.size()), last_sds_(model.output_count()) {
  if (has_finite_variances(model)) filter_.emplace(model, Options());
}

void Innovations::start(const Start& run) {
  if (filter_) filter_->start(run);
  std::fill(last_sds_.begin(), last_sds_.end(), HUGE_VAL);
}

void Innovations::set_estimate(const Estimate& estimate, const std::vector<double>& root) {
  mean_ = estimate.mean;
  root_ = root.empty() ? estimate.covariance : root;
  if (root.empty()) covariance_root_.take({root_.data(), std::ssize(mean_)});
}

void Innovations::predict(const Interval& interval) {
  if (!filter_) return;
  filter_->restart(mean_, ConstRows(root_.data(), std::ssize(mean_)));
  filter_->predict(interval);
}

void Innovations::prepare() {
  if (filter_) filter_->finish_prediction();
}

void Innovations::assess(const Sample& sample, Estimate& estimate) {
  if (!filter_) return;
  const Estimate& assessed = filter_->assess(sample);
  estimate.innovation = assessed.innovation;
  estimate.innovation_sd = assessed.innovation_sd;
  estimate.normalized_innovation_squared = assessed.normalized_innovation_squared;
  estimate.log_likelihood = assessed.log_likelihood;
  has_widened_ = false;
  for (std::size_t j = 0; j < last_sds_.size(); ++j) {
    const double sd = assessed.innovation_sd[j];
    if (std::isnan(sd)) continue;
    has_widened_ = has_widened_ || sd > kWidening * last_sds_[j];
    last_sds_[j] = sd;
  }
}

}  // namespace hindsight::horizon
