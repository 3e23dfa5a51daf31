#include "estimators/horizon/arrival/alongside.hpp"

#include <algorithm>

namespace hindsight::horizon {
namespace {

// Each run gives their values.
ModelPtr with_known_parameters(const WindowModel& model) {
  auto known = std::make_shared<Model>(model.model());
  const int size = known->size();
  const RandomVector& whole = model.model().prior.fixed;
  RandomVector prior(size);
  std::vector<bool> done(size);
  for (const RandomVector::Component& component : whole.components()) {
    const int i = component.loading.front().index;
    if (component.distribution->is_normal() || model.costs().is_constant(i)) continue;
    prior.set_independent(i, component.distribution);
    done[i] = true;
  }
  std::vector<int> normals;
  for (int i = 0; i < size; ++i) {
    if (!model.costs().is_constant(i) && !done[i]) normals.push_back(i);
  }
  if (!normals.empty()) {
    const RandomVector part = whole.marginal(normals);
    prior.set_correlated(normals, part.mean(), part.covariance(), known->source);
  }
  known->prior.fixed = prior;
  std::erase_if(known->prior.varying,
                [&](const Law::Entry& entry) { return model.costs().is_constant(entry.row); });
  return known;
}

}  // namespace

Alongside::Alongside(WindowModel& model, const Settings& settings, FilterFactory make_filter)
    : model_(model),
      size_(model.layout().variables),
      horizon_(settings.horizon),
      filter_(make_filter(with_known_parameters(model), settings.filter)),
      marginal_(model),
      // A window that never slides needs no predictions.
      predictions_(horizon_ == Settings::kWholeRecord ? 0 : horizon_, size_ + size_ * size_),
      estimates_(horizon_, size_) {}

void Alongside::start(const Start& run) {
  model_.begin(first_);
  model_.clip(0, first_);
  parameters_.assign(run.parameters.begin(), run.parameters.end());
  for (int i = 0; i < size_; ++i) {
    if (model_.costs().is_constant(i)) parameters_.push_back({i, first_.state(0)[i]});
  }
  Start own = run.for_purpose("filter alongside");
  own.parameters = parameters_;
  filter_->start(own);
  step_ = 0;
  observed_ = -1;
  lost_ = false;
  fallbacks_ = collapses_ = 0;
}

void Alongside::predict(const Interval& interval) {
  if (lost_) return;
  filter_->predict(interval);
  const Estimate& predicted = filter_->predicted();
  double* const row = predictions_.store(++step_);
  std::copy_n(predicted.mean.begin(), size_, row);
  std::copy_n(predicted.covariance.begin(), size_ * size_, row + size_);
}

void Alongside::observe(const Sample& sample, const Window& window) {
  correct(sample, window.stages >= horizon_ ? window.state(window.last()) : nullptr);
}

void Alongside::correct(const Sample& sample, const double* variables) {
  if (lost_) return;
  const Estimate& estimate = filter_->correct(sample);
  lost_ = estimate.status == Status::kDiverged;
  if (lost_) return;
  collapses_ += estimate.status == Status::kCollapsed ? 1 : 0;
  observed_ = step_;
  std::copy_n(estimate.mean.begin(), size_, estimates_.store(step_));
  for (int i = 0; i < size_ && variables != nullptr; ++i) {
    if (model_.costs().is_constant(i)) filter_->assign(i, variables[i]);
  }
}

bool Alongside::advance(const Window& window, Arrival& next) {
  if (arrival_at(window.first_step + 1, next)) return true;
  ++fallbacks_;
  marginal_.load(window);
  return marginal_.integrate(false, next);
}

bool Alongside::suggest(Window& window) const {
  if (estimate_at(window.first_step) == nullptr) return false;
  for (int stage = 0; stage < window.stages; ++stage) {
    if (const double* const estimate = estimate_at(window.first_step + stage)) {
      std::copy_n(estimate, size_, window.state(stage));
    } else if (!model_.advance(stage - 1, window)) {
      return false;
    }
    model_.clip(stage, window);
  }
  return true;
}

void Alongside::add_counters(Counters& counters) const {
  filter_->add_counters(counters);
  if (fallbacks_ > 0) counters["arrival_fallbacks"] += fallbacks_;
  if (collapses_ > 0) counters["arrival_collapses"] += collapses_;
}

bool Alongside::arrival_at(int step, Arrival& next) {
  if (step > step_) return false;
  const double* const row = predictions_.at(step);
  std::copy_n(row, size_, next.mean.begin());
  std::copy_n(row + size_, size_ * size_, next.root.begin());
  for (int i = 0; i < size_; ++i) {
    if (!model_.costs().is_constant(i)) continue;
    for (int j = 0; j < size_; ++j) next.root[i * size_ + j] = next.root[j * size_ + i] = 0;
  }
  if (!marginal_.take_root(next)) return false;
  model_.costs().add_parameter_prior(next);
  return true;
}

}  // namespace hindsight::horizon
