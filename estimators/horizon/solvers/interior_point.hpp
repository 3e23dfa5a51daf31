// Solves a window by a primal-dual interior-point method with multiple shooting. It follows
//
//   [WB] Waechter and Biegler, "On the implementation of an interior-point filter line-search
//        algorithm for large-scale nonlinear programming", Mathematical Programming 106 (2006);
//   [NW] Nocedal and Wright, Numerical Optimization, second edition (2006);
//
// but is made for warm starts, and has a merit function in place of the filter. iterate() lists
// the phases. Lengths are measured in the metric of the Hessian, so no result depends on the units.
#pragma once

#include <vector>

#include "estimators/horizon/settings.hpp"
#include "estimators/horizon/solvers/barrier.hpp"
#include "estimators/horizon/solvers/budget.hpp"
#include "estimators/horizon/solvers/cutting_planes.hpp"
#include "estimators/horizon/solvers/frozen_equations.hpp"
#include "estimators/horizon/solvers/resolution.hpp"
#include "estimators/horizon/solvers/riccati.hpp"
#include "estimators/horizon/solvers/smooth_costs.hpp"
#include "estimators/horizon/solvers/summary.hpp"
#include "estimators/horizon/window/window_model.hpp"

namespace hindsight::horizon {

class InteriorPoint {
 public:
  // After a solve, `equations` are those at the solution.
  InteriorPoint(WindowModel& model, Linearization& equations, Hessian hessian, Budget& budget);

  Summary solve(Window& window, const Effort& effort);
  // After a solve that was ok: its last factors, if they are those of the normal stand-ins too.
  Riccati* plain_factors(const Window& window);

  // The advanced step. These follow a solve of the same window, and evaluate no model.
  // Factors the exact Hessian at the solution, and solves for the effect of each of the last rows.
  bool prepare_correction(Window& window);
  // For last rows whose values have changed from `old_rows`, though their costs and gradients have
  // not. Returns false, and changes nothing, if that would change the active set.
  bool correct(const double* old_rows, Window& window);
  // For any change of the last rows: solves the window with its equations frozen at `anchor`.
  Summary solve_frozen(const Window& anchor, Window& window, const Effort& effort);

 private:
  // What one iteration hands to the next.
  struct Progress {
    int iteration = 0;
    bool exact_hessian = false;
    double last_length = HUGE_VAL;  // Squared, as all lengths are.
    double last_taken = 0;          // What the line search left of it.
    double last_mu = 0;             // Zero unless the last step was whole.
    bool has_grown = false;         // Some long step was longer than the one before.
    int raises = 0;
    int null_steps = 0;
    int infeasible_iterations = 0;
    double last_violation = 0;
    bool is_violation_stuck = false;
  };

  Summary iterate(Window& window, const Effort& effort);
  // Whether the solve must be repeated, to hold its constraints more tightly.
  bool tighten_constraints(const Window& window, const Summary& summary);

  // The phases, in their order.
  // Moves the terms inside their bounds: [WB] section 3.6. With `lazy`, the bounds of states that
  // are well inside them are left out until a step would cross one.
  bool initialize(Window& window, double mu, bool lazy);
  // The primal-dual Newton step, with the hinges eliminated: [WB] section 2.2.
  bool compute_newton_step(Window& window);
  // The fraction-to-the-boundary rule: [WB] equation (15).
  Step limit_step(const Window& window);
  bool leads_to(const Window& window, const KnownOptimum& known) const;
  // Armijo's rule with quadratic interpolation: [NW] sections 3.1 and 3.5. The merit is the
  // Lagrangian plus a penalty on the defects. Returns the share of the step that it took, or zero.
  double line_search(Window& window, const Step& step);
  // That of Gauss-Newton until progress is slow, and then the exact one.
  void choose_hessian(const Step& step, double share);
  void watch_violation();
  // For a solve that can go no further.
  bool is_acceptable(const Window& window) const;
  // Gives the constraints their true values, where this share of their defects is left.
  void settle_rows(Window& window, double share);
  Summary finish(Window& window, Status status);

  // Inertia correction, as in [WB] section 3.1. The exact Hessian is first blended with that of
  // Gauss-Newton, and only if that is singular too are the free terms damped.
  bool factor(const Window& window, bool exact);
  // Returns true if rounding has spoilt the step, and turns to the square-root sweep.
  bool has_lost_digits(const Window& window);
  bool uses_planes() const;
  bool reinitialize(Window& window, double mu);
  bool evaluate_equations(Window& window, bool keep_hinged);
  bool evaluate_costs(const Window& window);
  double squared_length(const Window& window) const;
  bool are_defects_below(const Window& window, double squared_tolerance) const;
  double defect_merit(const Window& window, double penalty) const;
  // A defect whose multiplier happens to be small costs that merit nothing, so far from a solution
  // the iterates can run away. Returns whether a penalty on all defects must be added.
  bool guard_against_runaway(const Window& window, const Step& step);
  double guard_merit(const Window& window) const;
  void set_values(Window& window, double share);

  WindowModel& model_;
  Linearization& equations_;
  Hessian hessian_;
  Budget& budget_;
  Riccati riccati_;
  Resolution resolution_;
  CuttingPlanes planes_;
  bool has_kinks_;
  bool needs_square_root_ = false;
  bool has_refined_scales_ = false;
  double plane_error_ = 0;
  Barrier barrier_;
  SmoothCosts costs_;
  FrozenEquations frozen_;
  Progress progress_;
  bool is_frozen_ = false;
  int failures_left_ = 0;
  double mu_ = 0;
  double cost_ = 0;
  double blend_ = 0;  // The exact Hessian's share in the last factorisation.
  bool is_damped_ = false;
  double frozen_blend_ = 0;
  std::vector<int> hinged_rows_;
  std::vector<double> guard_weights_;  // One entry a variable.
  // One entry a term:
  std::vector<double> slopes_;
  std::vector<double> weights_;
  std::vector<double> newton_weights_;
  std::vector<double> step_;
  std::vector<double> origin_;
  std::vector<double>
      responses_;  // To a unit change in each of the last rows, one after the other.
};

}  // namespace hindsight::horizon
