// Which cost each term of a window has: the model's distributions and bounds as scalar costs.
#pragma once

#include <vector>

#include "estimators/estimator.hpp"
#include "estimators/horizon/window/window.hpp"
#include "model/laws/prior_law.hpp"
#include "model/model.hpp"

namespace hindsight::horizon {

class WindowCosts {
 public:
  // Throws InputError.
  explicit WindowCosts(const Model& model);

  // A parameter without a random walk.
  bool is_constant(int variable) const { return constant_[variable]; }
  const Arrival& prior() const { return prior_; }
  // Takes the prior as it is for one run.
  void start(const Start& run);
  // Makes a prior that varies linear about the window's components, and adds its stage cost.
  void linearize_prior(Window& window, Linearization& result);
  bool has_fixed_prior() const { return prior_law_.is_fixed(); }
  // The bounds that a variable has at every stage, its prior's included if it is constant.
  const ScalarCost& bounds(int variable) const { return *supports_[variable]; }
  // Those that its constraints alone give it.
  const ScalarCost& constraints(int variable) const { return *bounds_[variable]; }
  const ScalarCost& noise(int component) const { return *noise_[component]; }
  // Whether some density is a mixture, and whether some other is not log-concave.
  bool has_mixture() const { return has_mixture_; }
  bool has_heavy_tails() const { return has_heavy_tails_; }

  // Gives the window this arrival, and its first state the bounds that go with it.
  void set_arrival(const Arrival& arrival, Window& window) const;
  // Gives the last state its bounds, and the noise before it its densities and its mean.
  void set_new_stage(Window& window) const;
  // Puts the constant parameters' own prior into an arrival whose root is triangular and has only
  // zeros in their rows and columns.
  void add_parameter_prior(Arrival& arrival) const;

  const ScalarCost* own(const DistributionPtr& distribution);

 private:
  // Uses the columns `places` for the components of a vector over the variables `places`.
  void load(const RandomVector& density, const std::vector<int>& places, Arrival& arrival);

  // Returns the law's own result.
  PriorLaw::Linear set_linear_prior(const double* components, Arrival& arrival);

  Source source_;
  PriorLaw prior_law_;
  std::vector<double> sources_;
  std::vector<int> varying_constants_;
  std::vector<ScalarCostPtr> owned_;
  std::vector<bool> constant_;
  std::vector<int> constants_;
  std::vector<const ScalarCost*> noise_;
  std::vector<ScalarCostPtr> bounds_;
  std::vector<ScalarCostPtr> supports_;
  Arrival prior_;
  Arrival parameter_prior_;
  bool has_mixture_ = false;
  bool has_heavy_tails_ = false;
};

}  // namespace hindsight::horizon
