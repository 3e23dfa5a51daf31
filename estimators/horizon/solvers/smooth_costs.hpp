// The smooth part of a window's costs, sorted so that the normal ones make one flat loop.
#pragma once

#include <vector>

#include "estimators/horizon/window/window.hpp"

namespace hindsight::horizon {

class SmoothCosts {
 public:
  void load(const Window& window);
  // The terms that have a hinge.
  const std::vector<int>& hinged() const { return hinged_; }

  bool are_normal() const { return general_.empty(); }

  // Returns the cost, less a constant. The weights are those of Gauss-Newton.
  double evaluate(const double* values, double* slopes, double* weights);
  // Adds this share of the difference between the exact curvatures and the weights.
  void blend(double share, double* weights) const;

 private:
  struct General {
    int term = 0;
    const Distribution* distribution = nullptr;
    double excess = 0;
  };

  std::vector<double> centres_;
  std::vector<double> precisions_;
  std::vector<General> general_;
  std::vector<int> hinged_;
};

}  // namespace hindsight::horizon
