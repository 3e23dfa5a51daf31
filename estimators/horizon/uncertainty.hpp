// The Gaussian that stands for a window's density near its trajectory, in one of two forms.
//
// - Gauss-Newton: each cost is replaced by its normal stand-in, so an inequality counts for
//   nothing. A state on its bound keeps the spread that the data leave it.
// - KKT: the Hessian of the Lagrangian, with the active constraints held. Its inverse is the
//   sensitivity of the solution (Zavala, Laird and Biegler), and a state on its bound has no
//   spread.
#pragma once

#include <vector>

#include "estimators/horizon/solvers/riccati.hpp"

namespace hindsight::horizon {

// A direction is undetermined if its curvature is below this share of that of its prior's width.
inline constexpr double kLeastCurvature = 1e-3;

// All calls after a factorisation need the same window and equations.
class Uncertainty {
 public:
  explicit Uncertainty(const Layout& layout) : riccati_(layout) {}

  // With `curved`, the equations' curvature is added. Each returns false unless positive definite.
  bool factor_stand_ins(const Window& window, const Linearization& equations, bool curved);
  bool factor_kkt(const Window& window, const Linearization& equations, bool curved);

  // After factor_kkt: whether the data or a constraint fix every direction of the first state.
  bool is_determined(const Window& window) const;
  // After factor_stand_ins: moves the window to the Gaussian's mean, and returns the cost there.
  // `added` are further slopes on the terms, or null.
  double move_to_mean(Window& window, const Linearization& equations, const double* added);
  // At each state, the slope that these slopes on the terms give to the cost from there on.
  const double* slopes_to_go(const Window& window, const Linearization& equations,
                             const double* slopes);

  const double* invert(const Window& window, const Linearization& equations,
                       const Spreads& spreads) {
    return riccati_.invert(window, equations, spreads);
  }
  double log_determinant(const Window& window) const { return riccati_.log_determinant(window); }

 private:
  bool factor(const Window& window, const Linearization& equations, bool curved);

  Riccati riccati_;
  std::vector<double> weights_;
  std::vector<double> slopes_;
  std::vector<double> step_;
};

// Whether the arrival leaves some direction of the first state to the data alone.
bool has_open_arrival(const Window& window);

}  // namespace hindsight::horizon
