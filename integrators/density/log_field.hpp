// A log density as a polynomial on each of many boxes. The logarithm of a ridge is close to a
// parabola however thin the ridge is, so a patch can be far wider than the ridge it holds.
#pragma once

#include <span>
#include <vector>

#include "integrators/density/lattice.hpp"

namespace hindsight::density {

class Patch {
 public:
  // From the log density at the lattice's points within the box.
  Patch(const Lattice& lattice, const Box& box, std::span<const double> logs);

  const Box& box() const { return box_; }
  // No polynomial follows the values of a rough patch. It joins them by straight lines instead.
  bool rough() const { return rough_; }
  double error() const { return error_; }  // Of the logarithm.
  int worst_axis() const { return worst_axis_; }
  double highest() const { return highest_; }
  double log_mean() const { return log_mean_; }  // Of the density over the box, by its nodes.

  void evaluate(std::span<const Point> points, double* logs) const;

 private:
  double join_nodes(const Point& point) const;

  const Lattice* lattice_;
  Box box_;
  std::vector<double> numbers_;  // Coefficients, or the values of a rough patch.
  bool rough_ = false;
  double error_ = 0;
  int worst_axis_ = 0;
  double highest_ = -kInfinity;
  double log_mean_ = -kInfinity;
};

// Patches that tile a box. Beyond it the field falls off as a standard normal density does.
class LogField {
 public:
  LogField(int size, const Box& whole, std::vector<Patch> patches);

  const std::vector<Patch>& patches() const { return patches_; }
  void evaluate(std::span<const Point> points, double* logs) const;

 private:
  Box whole_;
  std::vector<Patch> patches_;
  BoxIndex index_;
};

}  // namespace hindsight::density
