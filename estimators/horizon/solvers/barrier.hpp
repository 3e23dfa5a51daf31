// The hinges of a window in a primal-dual interior-point method. Each is written with elastic
// variables, as r = s - p with s, p > 0, and costs
//
//   above * s + below * p - mu * log(s * p).
//
// Its multiplier z lies between -above and below, and at a solution s * (above + z) = p * (below -
// z) = mu. Eliminating s, p and z from Newton's equations leaves a slope and a weight on the term.
#pragma once

#include <vector>

#include "estimators/horizon/solvers/hinge.hpp"
#include "estimators/horizon/solvers/step_rules.hpp"

namespace hindsight::horizon {

class Barrier {
 public:
  void clear() {
    elastics_.clear();
    lazy_.clear();
  }
  bool empty() const { return elastics_.empty(); }
  // Adds the hinges of a term, starting from its multiplier, and moves the term inside its bounds.
  void add(const ScalarCost& cost, int term, double scale, double mu, Window& window);
  // Multiplies the penalties of the constraints that are added from now on.
  void set_steepness(double factor) { steepness_ = factor; }
  double steepness() const { return steepness_; }
  // Leaves out the bounds of a term that is well inside them, and only watches them. Returns false,
  // and does nothing, for any other term.
  bool add_lazy(const ScalarCost& cost, int term, double scale, Window& window);
  // Whether this step takes a term to a lazy bound.
  bool crosses_lazy_bound(const double* values, const double* step) const;
  void store_multipliers(Window& window) const;

  void add_to_newton(const double* values, double mu, double* slopes, double* weights);
  StepLimits fraction_to_boundary(const double* step);
  // The hinges' part of the Lagrangian after this share of the step, which gave `values`.
  double cost(const double* values, double share, double mu) const;
  void move(double primal, double dual);

  // The penalty on the constraints that are broken. Zero if the window is feasible.
  double violation() const;
  // Whether some constraint is not met to the last digit.
  bool is_touched(const double* values) const;
  // Whether such a one has flattened so much since it was added that its scale is far too coarse.
  bool has_stale_scale(const Window& window, const Linearization& equations) const;
  // Whether a broken constraint pulls with its whole penalty: no step nearby would mend it.
  bool is_saturated() const;
  // Whether this change of the terms leaves the same hinges active.
  bool keeps_active_set(const double* step) const;

 private:
  struct Elastic {
    Hinge hinge;
    double s = 0;
    double p = 0;
    double z = 0;
    // above + z and below - z. They are kept apart because one may be tiny beside z.
    double zs = 0;
    double zp = 0;
    double s_ratio = 0;  // s / zs
    double p_ratio = 0;
    double s_target = 0;  // mu / zs
    double p_target = 0;
    double weight = 0;
    double gap = 0;
    double ds = 0;
    double dp = 0;
    double dz = 0;
  };

  struct LazyBounds {
    int term = 0;
    double lower = 0;
    double upper = 0;
  };

  static double broken_by(const Elastic& elastic);

  double steepness_ = 1;
  std::vector<Elastic> elastics_;
  std::vector<LazyBounds> lazy_;
};

}  // namespace hindsight::horizon
