// The Newton step of a window, in time linear in its length. It solves
//
//   minimise    sum over terms of slope * d + weight * d^2 / 2,  plus blend * z' curvature z / 2
//   subject to  the linearised equations, with their defects
//
// where z is a stage's (e, x). A backward sweep eliminates each stage's noise from the cost to go,
// and last the arrival's components. The pivots are all positive exactly if the Hessian is positive
// definite along the equations, so the sweep also checks the inertia. Small models get sweeps of a
// fixed size. The method is that of Rao, Wright and Rawlings, "Application of interior-point
// methods to model predictive control" (1998).
#pragma once

#include <vector>

#include "estimators/horizon/solvers/noise_free.hpp"
#include "estimators/horizon/solvers/square_root_sweep.hpp"
#include "estimators/horizon/window/window.hpp"

namespace hindsight::horizon {

// Of the sixteen digits, these leave six for a covariance and three for a step.
inline constexpr double kMostCovarianceGrowth = 1e10;
inline constexpr double kMostStepGrowth = 1e13;

// The arrays that the sweeps share.
struct RiccatiFactors {
  std::vector<double> costs_to_go;  // A Hessian in x for each stage.
  // Unit upper triangular rows, with the reciprocal pivots on the diagonal.
  std::vector<double> arrival_rows;
  std::vector<double> noise_rows;
  std::vector<double> scratch;
  NoiseFreeSweep noise_free;
};

// Each has one entry a term.
struct NewtonStep {
  const double* weights = nullptr;
  const double* slopes = nullptr;
  const double* defects = nullptr;  // Null for none.
  double* step = nullptr;
  double* multipliers = nullptr;  // Of the defects. Null if they are not wanted.
};

class Riccati {
 public:
  explicit Riccati(const Layout& layout);

  // False unless the problem has one minimum. The other calls need the same window and equations.
  bool factor(const Window& window, const Linearization& equations, const double* weights,
              double blend);
  // The same without curvature, where factor() would lose too many digits.
  bool factor_square_root(const Window& window, const Linearization& equations,
                          const double* weights);
  // Whichever of the two is needed for a covariance.
  bool factor_accurately(const Window& window, const Linearization& equations,
                         const double* weights);
  // After factor(): about the most by which a pivot's rounding error exceeds that of one operation.
  double error_growth(const Window& window, const Linearization& equations);
  // Whether that leaves the pivots the two or three digits that Newton's method needs.
  bool has_digits_left(const Window& window, const Linearization& equations);
  // Whether factor() left the six that a covariance needs.
  bool suits_covariances(const Window& window, const Linearization& equations);

  void solve(const Window& window, const Linearization& equations, const NewtonStep& step);
  // The first half of solve(). It leaves at each state the slope of the cost to go.
  void sweep_back(const Window& window, const Linearization& equations, const NewtonStep& step);
  // Blocks of the inverse Hessian. Where that takes square roots, returns that of the last state,
  // which has digits that its covariance lacks. Else null.
  const double* invert(const Window& window, const Linearization& equations,
                       const Spreads& spreads);

  // Of the Hessian in the free terms.
  double log_determinant(const Window& window) const;
  // The curvature in an arrival component when those before it, and the noise, follow it freely.
  double arrival_pivot(int component) const;

  struct Sweeps;

 private:
  void resize(const Window& window);

  int variables_;
  bool is_square_root_ = false;
  double growth_ = 0;  // Zero until error_growth() is asked.
  const Sweeps* sweeps_;
  RiccatiFactors factors_;
  SquareRootSweep square_root_;
};

}  // namespace hindsight::horizon
