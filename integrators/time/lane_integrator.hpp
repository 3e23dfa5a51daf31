// Integrates one lane at a time on sparse Jacobians: stiff equations, DAEs, the sensitivities of
// large models, and all second sensitivities.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "integrators/time/scheme.hpp"
#include "integrators/time/watch.hpp"
#include "model/evaluation/algebraic_solver.hpp"

namespace hindsight {

// Lane 0 of its rows.
struct LaneInterval {
  ConstRows x;
  ConstRows disturbances;
  Known known;
  double length = 0;
};

// The steps, accepted or not, that one lane may attempt over one interval with one scheme. Hard
// stiff problems take a few hundred; this many take about a tenth of a second.
inline constexpr int kMostAttempts = 50'000;

// Each call writes lane 0 of its results, or NaN and returns false.
class LaneIntegrator {
 public:
  LaneIntegrator(const Model& model, int order);
  LaneIntegrator(const LaneIntegrator&) = delete;
  LaneIntegrator& operator=(const LaneIntegrator&) = delete;

  // `stiff` skips the attempt with explicit steps. A null `jacobian` asks for values only.
  bool integrate(const LaneInterval& interval, bool stiff, Rows next, Rows jacobian);
  bool curvature(const LaneInterval& interval, ConstRows weights, Rows hessian);
  // Integrates until `watch` sees an event or the interval ends, and counts its attempts off
  // `budget`. Returns the share of the interval that it covered, or NaN; point() is then (x, z, d).
  double follow(const LaneInterval& interval, StepWatch& watch, int& budget);
  // While it is on, an interval starts from the pivots of the one before it, which spares their
  // search.
  void keep_pivots(bool on) {
    keeps_pivots_ = on;
    implicit_->reset();
  }
  const std::vector<double>& point() const { return point_; }
  std::int64_t attempts() const { return attempts_; }

 private:
  enum class Goal : std::uint8_t { kValues, kTangents, kRecord };

  // The scheme that reached the end, or null.
  Scheme* run(const LaneInterval& interval, bool stiff, Goal goal);
  bool run_scheme(Scheme& scheme, const LaneInterval& interval, Goal goal, double most_steps_left);
  double follow_scheme(Scheme& scheme, const LaneInterval& interval, StepWatch& watch, int& budget,
                       double most_steps_left);
  double attempt_step(Scheme& scheme);
  bool begin(const LaneInterval& interval, Goal goal);
  void reset_tangents();

  int size_;
  int equations_;
  int columns_;
  std::int64_t attempts_ = 0;
  bool keeps_pivots_ = false;
  SparseSystem system_;
  std::optional<AlgebraicSolver> algebraic_;
  std::unique_ptr<Scheme> explicit_;
  std::unique_ptr<Scheme> implicit_;
  std::vector<double> point_;
  std::vector<double> values_;
  Batch tangents_;
  Batch curve_;
  std::vector<Scheme::Step> record_;
  std::size_t recorded_ = 0;
  std::vector<double> multipliers_;
  std::vector<double> hessian_;
};

}  // namespace hindsight
