// The interior-point method's part in the advanced step.
#include <algorithm>

#include "estimators/horizon/solvers/interior_point.hpp"
#include "numerics/dense/products.hpp"

namespace hindsight::horizon {

bool InteriorPoint::prepare_correction(Window& window) {
  if (planes_.is_active() || !evaluate_costs(window)) return false;
  barrier_.add_to_newton(window.values.data(), mu_, slopes_.data(), weights_.data());
  const bool exact = hessian_ != Hessian::kGaussNewton && model_.set_curvature(window, equations_);
  if (!factor(window, exact)) return false;
  frozen_blend_ = blend_;
  const std::size_t size = window.size();
  const int first = window.layout.row(window.last());
  responses_.assign(window.layout.rows * size, 0.0);
  std::fill(slopes_.begin(), slopes_.end(), 0.0);
  for (int j = 0; j < window.layout.rows; ++j) {
    double* const response = &responses_[j * size];
    slopes_[first + j] = newton_weights_[first + j];
    if (slopes_[first + j] != 0)
      riccati_.solve(window, equations_,
                     {newton_weights_.data(), slopes_.data(), nullptr, response});
    slopes_[first + j] = 0;
    response[first + j] += 1;
  }
  return true;
}

bool InteriorPoint::correct(const double* old_rows, Window& window) {
  const int first = window.layout.row(window.last());
  origin_ = window.values;
  std::fill(step_.begin(), step_.end(), 0.0);
  for (int j = 0; j < window.layout.rows; ++j) {
    origin_[first + j] = old_rows[j];
    add_scaled(window.size(), window.values[first + j] - old_rows[j], &responses_[j * step_.size()],
               step_.data());
  }
  if (!barrier_.keeps_active_set(step_.data()) ||
      barrier_.crosses_lazy_bound(origin_.data(), step_.data())) {
    return false;
  }
  set_values(window, 1);
  return true;
}

}  // namespace hindsight::horizon
