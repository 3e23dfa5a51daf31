// What counts as an error of one, and how the step follows from the error.
//
// An error in x[i] is measured against tolerance * max(|x[i]|, floor[i]). The floor comes from the
// prior and the process noise, so results do not depend on the units. A state at rest shows no
// error even when the step is far too long for its sensitivities, so explicit steps measure these
// too.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "model/model.hpp"

namespace hindsight {

struct ErrorScales {
  explicit ErrorScales(const Model& model);

  double tolerance;
  double sensitivity_tolerance;
  std::vector<double> floor;    // Of the variables.
  std::vector<double> typical;  // Of the variables, then of the disturbances.
};

// Progress through an interval, in shares of its length. What remains is always cut into equal
// steps, so the steps stay the same under a small change of the state, and the result is smooth.
struct Progress {
  double done = 0;
  double steps_left = 1;

  bool finished() const { return steps_left == 0; }
  double step() const { return finished() ? 0 : (1 - done) / steps_left; }

  // Takes the step if its squared error is at most one, and plans the next. NaN rejects it.
  bool judge(double squared_error, double longest_step = 1) {
    const bool accepted = squared_error <= 1;
    const double eighth_root = std::sqrt(std::sqrt(std::sqrt(squared_error)));
    double factor = 0.2;
    if (accepted) factor = std::min(5.0, std::max(1.0, 0.9 / std::sqrt(eighth_root)));
    if (squared_error > 1) factor = std::max(0.2, 0.9 / eighth_root);
    const double wanted = std::min(step() * factor, longest_step);
    if (accepted) {
      done += step();
      if (--steps_left == 0) return true;
    }
    steps_left = std::max(1.0, std::ceil((1 - done) / wanted * (1 - 1e-12)));
    return accepted;
  }
};

}  // namespace hindsight
