// What is asked of a solver, and what it says of its solve.
#pragma once

#include <cmath>
#include <vector>

#include "estimators/estimator.hpp"

namespace hindsight::horizon {

// A solve need not find it again: one step to where every state is within its reach is enough.
struct KnownOptimum {
  std::vector<double> states;  // Of all stages. Empty if there is none.
  std::vector<double> reach;
  double cost = 0;
};

struct Effort {
  // The distance that may remain to the solution, in standard deviations of the posterior.
  double tolerance = 1e-4;
  int most_iterations = 200;
  // The trajectory is a guess, not the solution of a similar window.
  bool cold = false;
  // Trial points at which the model is not finite. A failed integration is slow.
  int most_failures = 100;
  const KnownOptimum* known = nullptr;
};

struct Summary {
  // A solution is better than a point that is none, whatever the two cost.
  bool is_better_than(const Summary& other, double margin) const {
    if (status != other.status && (status == Status::kOk || other.status == Status::kOk)) {
      return status == Status::kOk;
    }
    return cost < other.cost - margin;
  }

  Status status = Status::kDiverged;
  int iterations = 0;
  double cost = HUGE_VAL;  // With the penalty of an infeasible window.
  bool is_known = false;   // It was on its way to the known optimum, and stopped short.
};

struct SolveCounts {
  void add(const Summary& summary) {
    ++solves;
    iterations += summary.iterations;
  }
  void add_to(Counters& counters) const {
    counters["solves"] += solves;
    counters["iterations"] += iterations;
  }

  std::int64_t solves = 0;
  std::int64_t iterations = 0;
};

}  // namespace hindsight::horizon
