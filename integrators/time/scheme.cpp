#include "integrators/time/scheme.hpp"

namespace hindsight {

Scheme::Scheme(const Model& model, SparseSystem& system, int order, std::vector<double> stage_times)
    : system_(system),
      scales_(model),
      stage_times_(std::move(stage_times)),
      stages_(static_cast<int>(stage_times_.size())),
      size_(model.size()),
      equations_(size_ + model.algebraic_count()),
      point_size_(equations_ + model.disturbance_count()),
      columns_(size_ + model.disturbance_count()),
      values_(stages_, equations_),
      entries_(stages_ * system.pattern().size()) {
  constexpr int kSmall = 50;
  step.stages.resize(stages_ * point_size_);
  if (order > 0 && point_size_ <= kSmall) ensure_tangents();
}

Batch Scheme::identity_tangents() const {
  Batch tangents(point_size_, columns_);
  for (int j = 0; j < columns_; ++j) tangents[j < size_ ? j : j - size_ + equations_][j] = 1;
  return tangents;
}

void Scheme::ensure_tangents() {
  if (tangents_.empty()) tangents_.assign(stages_, identity_tangents());
}

Known Scheme::known_at(int j) const {
  Known known = step.known;
  known.time += stage_times_[j] * step.length;
  return known;
}

bool Scheme::linearize() {
  for (int j = 0; j < stages_; ++j)
    system_.linearize(stage(j), known_at(j), values_[j], entries(j));
  return true;
}

void Scheme::add_curvature(const double* multipliers, double* half) {
  for (int j = 0; j < stages_; ++j) {
    system_.add_curvature(stage(j), known_at(j), multipliers + j * equations_, columns_,
                          tangents_[j], half);
  }
}

}  // namespace hindsight
