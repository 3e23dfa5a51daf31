// The decisions of the interior-point method, for one window or for many in lanes. [WB] and [NW]
// are as in interior_point.hpp. Costs are in nats and lengths in squared sds, so these hold in any
// units.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "estimators/horizon/solvers/summary.hpp"

namespace hindsight::horizon {

// How much of a step keeps the slacks, and the multipliers, inside their ranges.
struct StepLimits {
  double primal = 1;
  double dual = 1;
  double squared_length = 0;  // Of the step, in the barrier's own metric.
};

struct Step {
  StepLimits limits;
  double length = 0;  // With what the cutting planes promise beside it.
};

// The barrier parameter of a cold start, as in [WB]. It keeps a term a third of its scale inside.
inline constexpr double kColdMu = 1e-1;
// The tau of [WB] equation (15). Nearer to 1, a slack that overshoots takes long to recover.
inline constexpr double kToBoundary = 0.999;
// As a share of its scale, the least distance from a bound that does not hold the term.
inline constexpr double kLeastMargin = 1e-4;
// As kEqualityVariance. A bound gives less, since the model may not be defined beyond it.
inline constexpr double kBoundVariance = 1e-14;
// The most that the next step is trusted to shrink. Trusting it saves the iteration that would only
// confirm the solution.
inline constexpr double kBestContraction = 1e-4;
// Below this length a step is taken unchecked: the merit would show only rounding.
inline constexpr double kUnchecked = 1e-6;
// Steps of ten sds that grow are running away. Shorter ones stay where the model is tame.
inline constexpr double kRunawayLength = 100;
// Each at least halves the step, so these take it below 1e-7 of its length.
inline constexpr int kMostBacktracks = 25;
// The exact Hessian's shares. Each costs a factorisation; they are closest where the gain is most.
inline constexpr std::array<double, 5> kBlends = {1, 0.85, 0.6, 0.3, 0};

// A term on its bound stands off by sqrt(mu) sds at most, which must be within the tolerance.
inline double least_mu(const Effort& effort) { return 0.1 * effort.tolerance * effort.tolerance; }

// Where a term starts, seen from its bound: pushed inside as in [WB] section 3.6,
// but no further than its multiplier says that the central path lies.
inline double starting_distance(double distance, double multiplier, double scale, double room,
                                double mu) {
  double margin = std::min(std::sqrt(mu) * scale, room / 4);
  if (multiplier * scale * scale > std::abs(distance)) {
    margin = std::min(margin, mu / multiplier);
  } else {
    margin = std::min(margin, std::max(std::abs(distance), kLeastMargin * scale));
  }
  return std::max(distance, margin);
}

// As a share of a state's squared scale, what its defect may be before the last step.
inline double squared_defect_tolerance(const Effort& effort) {
  return effort.tolerance * effort.tolerance / kBestContraction;
}

// Whether this step is the last, if the defects are small too.
inline bool has_converged(const Step& step, double last_length, double mu, const Effort& effort) {
  constexpr double kWhole = 0.99;  // A step that the bounds cut by less is whole.
  constexpr double kCaution = 10;  // A factor of safety on the last contraction.
  // The steps shrink about geometrically, which tells how long the next would be.
  const double contraction =
      last_length < HUGE_VAL
          ? std::clamp(kCaution * step.length / last_length, kBestContraction, 1.0)
          : 1;
  return mu <= least_mu(effort) &&
         step.length * contraction <= effort.tolerance * effort.tolerance &&
         step.limits.primal > kWhole && step.limits.dual > kWhole;
}

// A warm start keeps the last barrier parameter, and so jams at a bound that has become active.
// Returns the higher one to start again with, or zero.
inline double raised_mu(const Step& step, double mu, int raises, const Effort& effort) {
  // A step that a bound cuts to less than this share is blocked. A cold start's first steps are
  // long, and are cut short as a rule.
  constexpr double kBlocked = 0.3;
  constexpr double kBlockedCold = 0.003;
  // A raise costs the iterations that lower the parameter again. So it goes only to a hundredth of
  // the blocked step's length, stays below a cold start, must be large to be worth it, and is rare.
  constexpr double kRaisedShare = 0.01;
  constexpr double kMostRaisedMu = 1e-2;
  constexpr double kLeastRaise = 100;
  constexpr int kMostRaises = 4;
  const double raised = std::min(kMostRaisedMu, kRaisedShare * step.length);
  const bool helps = step.limits.primal < (effort.cold ? kBlockedCold : kBlocked) &&
                     raised > kLeastRaise * mu && raises < kMostRaises;
  return helps ? raised : 0;
}

// Superlinear, as in [WB] equation (7), but at every step that the bounds let pass. After a step
// that is nearly whole, mu goes to the power 1.5, but falls at least thirtyfold, since windows are
// nearly quadratic, and at most five-hundredfold, which the slacks can follow in one step. After
// half a step it falls by the 0.2 of [WB], and after less it stays.
inline double lowered_mu(const Step& step, double mu, const Effort& effort) {
  // It stays above this share of the step's length, or the next step would jam.
  constexpr double kLeastMuShare = 1e-4;
  if (mu <= least_mu(effort)) return least_mu(effort);
  const double share = std::min(step.limits.primal, step.limits.dual);
  const double shrink = share > 0.9 ? std::clamp(std::sqrt(mu), 2e-3, 0.03) : share > 0.5 ? 0.2 : 1;
  return std::max(least_mu(effort),
                  std::min(mu, std::max(shrink * mu, kLeastMuShare * step.length)));
}

// Whether Gauss-Newton is too slow, after this share of a step. `last_length` is that of the step
// before if it was whole and had the same barrier parameter, and else infinite: while that falls it
// sets the pace, and the Hessian is not to blame.
inline bool calls_for_exact_hessian(const Step& step, double share, double last_length,
                                    int iteration, bool continuous) {
  // The iterations before it is tried. That of a continuous model costs as much as many of them.
  constexpr int kPatienceDiscrete = 3;
  constexpr int kPatienceContinuous = 12;
  constexpr double kSlowContraction = 0.1;  // An iteration gains less than half a digit.
  return iteration >= (continuous ? kPatienceContinuous : kPatienceDiscrete) &&
         (share < step.limits.primal ||
          (share == 1 && step.length > kSlowContraction * last_length));
}

// On the defects in the merit. It starts low, so that whole steps pass near a solution (the Maratos
// effect, [NW] section 15.5), and grows to an exact penalty if the solve drags on.
inline double defect_penalty(int iteration) {
  return iteration < 20 ? 0.2 : iteration < 40 ? 1.0 : 2.0;
}

// Steps that run away may only double, as in a trust region: a trial point far afield is dear to
// integrate.
inline double trusted_share(const Step& step, double last_taken) {
  return std::sqrt(4 * std::max(last_taken, kRunawayLength) / step.length);
}

// Armijo's rule, for a merit that should have fallen from `start` by `expected`.
inline bool is_sufficient(double start, double rise, double expected) {
  constexpr double kMeritRounding = 1e-13;      // As a share of a sum of some hundred terms.
  constexpr double kSufficientDecrease = 1e-4;  // The value of [NW].
  return rise <= kMeritRounding * std::abs(start) - kSufficientDecrease * expected;
}

// To the parabola's minimum, kept from both ends so that the search neither creeps nor collapses.
inline double backtracking_factor(double rise, double expected) {
  return std::clamp(expected / (2 * (rise + expected)), 0.1, 0.5);
}

}  // namespace hindsight::horizon
