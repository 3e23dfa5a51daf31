// A model as its windows see it: builds them sample by sample, and evaluates their equations with
// the stages in vector lanes.
#pragma once

#include <algorithm>

#include "estimators/estimator.hpp"
#include "estimators/horizon/window/stage_rows.hpp"
#include "estimators/horizon/window/stage_steps.hpp"

namespace hindsight::horizon {

class WindowModel {
 public:
  // `stages` is the usual length of a window. Throws InputError.
  WindowModel(ModelPtr model, int stages);

  const Model& model() const { return *model_; }
  const Layout& layout() const { return layout_; }
  const WindowCosts& costs() const { return costs_; }
  double noise_sd(int variable) const { return steps_.noise_sd(variable); }
  // Whether no window can have two local optima.
  bool is_convex() const { return convex_; }
  // The steps that the integrator has attempted so far.
  std::int64_t attempts() const { return steps_.law().attempts(); }

  // Whether the cost of the last sample that was measured is not quite its density.
  bool is_approximate() const { return rows_.law().is_approximate(); }

  void start(const Start& run) { costs_.start(run); }
  // One stage, at the prior's mean. Each new stage must be measured before the window is evaluated.
  void begin(Window& window) const;
  // One more stage, at the state that the last one predicts.
  void append(const Interval& interval, Window& window);
  void measure(const Sample& sample, Window& window);
  // Measures the last stage as it expects to be, with the inputs unchanged.
  void measure_as_expected(Window& window);

  // Sets the first state from the arrival's components.
  static void arrive(Window& window);
  // Sets the state after `stage` from that stage. Returns false if that is not finite.
  bool advance(int stage, Window& window);
  // Moves a state that lies outside its bounds onto them.
  void clip(int stage, Window& window) const;

  void set_scales(const Window& window, Linearization& result) const;
  // Sets the rows' values too, but for those with a hinge if `keep_hinged`: these may have a
  // defect, and so stay inside their bounds. Returns false if anything is not finite.
  bool linearize(Window& window, bool keep_hinged, Linearization& result);
  // Of a window of two stages, all but the rows of the second.
  bool linearize_first_stage(Window& window, Linearization& result);
  // Only the last stage's rows, whose values it sets.
  bool linearize_last_rows(Window& window, Linearization& result);
  bool set_curvature(const Window& window, Linearization& result);

 private:
  // Clears the stage costs, and sets the first state's right side.
  void begin_linearization(Window& window, Linearization& result);
  void gather(const Window& window, int first, int count);
  Conditions conditions() const {
    return {known_.from(KnownLayout::kInputs, 0), known_[KnownLayout::kTime]};
  }
  Intervals intervals() const { return {conditions(), known_[KnownLayout::kLength]}; }

  ModelPtr model_;
  int lanes_;
  WindowCosts costs_;
  StageRows rows_;
  StageSteps steps_;
  Layout layout_;
  bool has_stage_costs_;
  bool convex_;
  Batch states_;
  Batch known_;
};

// For a state to which the arrival and the noise give this variance.
inline double state_scale(double variance, double magnitude) {
  // A state's scale is at least this share of its size, so that rounding stays far below it.
  constexpr double kLeastRelativeScale = 1e-4;
  constexpr double kLeastScale = 1e-50;
  const double scale = std::sqrt(variance) + kLeastRelativeScale * magnitude;
  return scale > 0 ? std::max(scale, kLeastScale) : kLeastRelativeScale;
}
// The first state that the arrival's components give.
void first_state(const Window& window, double* state);
// Sets the arrival's components to give the first state, as far as they can within their bounds.
void fit_arrival_components(Window& window);
// Turns the right sides that `result.defects` holds into defects; see WindowModel::linearize.
void settle_defects(Window& window, bool keep_hinged, Linearization& result);

}  // namespace hindsight::horizon
