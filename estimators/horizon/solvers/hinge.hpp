// Bounds, equalities and kinks in one form. With r = sign * (value - at), a hinge costs
//
//   above * r  where r > 0,      below * -r  where r < 0.
//
// A kink has its own slope on both sides. A constraint has a very steep one where it is broken: an
// exact penalty, so that a window with no feasible point still has a solution, which shows it.
#pragma once

#include <algorithm>

#include "estimators/horizon/window/window.hpp"

namespace hindsight::horizon {

struct Hinge {
  enum class Kind : unsigned char { kBound, kEquality, kKink };

  double distance(const double* values) const { return sign * (values[term] - at); }

  Kind kind = Kind::kBound;
  int term = 0;
  double sign = 1;
  double at = 0;
  double above = 0;
  double below = 0;
  double scale = 0;
};

// Calls visit(hinge) for each hinge of a term.
template <class Visit>
void visit_hinges(const ScalarCost& cost, int term, double scale, const Visit& visit) {
  // A penalty is exact if it exceeds the multiplier, which is about the number of sds by which the
  // data pull against the bound. Where they conflict, a noise's bound gives way before a
  // constraint.
  const double penalty = (cost.is_density() ? 1e6 : 1e8) / scale;
  if (cost.is_equality()) {
    visit(Hinge{Hinge::Kind::kEquality, term, 1, cost.lower, penalty, penalty, scale});
    return;
  }
  // Far below the tolerance of any solve, and far above rounding.
  const double clearance =
      cost.keeps_clear ? std::min(1e-8 * scale, (cost.upper - cost.lower) / 4) : 0;
  if (cost.lower > -HUGE_VAL) {
    visit(Hinge{Hinge::Kind::kBound, term, 1, cost.lower + clearance, 0, penalty, scale});
  }
  if (cost.upper < HUGE_VAL) {
    visit(Hinge{Hinge::Kind::kBound, term, -1, cost.upper - clearance, 0, penalty, scale});
  }
  if (const double slope = cost.kink.slope; slope > 0) {
    visit(Hinge{Hinge::Kind::kKink, term, 1, cost.kink.at, slope, slope, scale});
  }
}

// In units of a term's scale. A smaller multiplier is the barrier's own, and a larger one is the
// penalty of an infeasible window.
inline constexpr double kLeastMultiplier = 1e-5;
inline constexpr double kMostMultiplier = 1e4;
// As a share of its scale, how far a constraint may be broken in a window that counts as feasible.
inline constexpr double kFeasibility = 1e-6;
// The data can outweigh a penalty only from hundreds of sds away. So at a cost above this, a broken
// constraint does not show that the window is infeasible.
inline constexpr double kOverpoweringCost = 1e4;

}  // namespace hindsight::horizon
