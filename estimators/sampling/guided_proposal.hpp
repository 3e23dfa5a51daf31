// Draws each particle's noise with the coming measurement in view.
//
// Let z be the noise's components in units of their spread, and r the residual in units of the
// sensors'. About each particle the model is made linear, r = r0 - G z, and all noise is taken as
// normal. The Kalman update of z then gives the guide, whose density is
//
//   q(z) = N(z; 0, I) N(r0 - G z; 0, I) / N(r0; 0, I + G G').
//
// A fixed share a of the particles draws from the real noise p instead, and each is weighted by
//
//   p(y | x) p(z) / (a p(z) + (1 - a) q(z)).
//
// So the approximations cost efficiency only, and no weight exceeds 1 / a times the bootstrap
// filter's. Where a sensor's noise is a mixture, each particle first draws the part to aim at.
#pragma once

#include <optional>
#include <vector>

#include "estimators/sampling/cloud.hpp"
#include "estimators/sampling/likelihood.hpp"

namespace hindsight {

class GuidedProposal {
 public:
  // The multiplications for one particle, and the scratch numbers for one lane.
  static double cost(const Model& model, const RandomVector& noise);
  static double scratch_per_lane(const Model& model, const RandomVector& noise);

  // The noise is the model's process noise, or its prior for the first step.
  GuidedProposal(const ModelPtr& model, const RandomVector& noise, Motion& motion,
                 Likelihood& likelihood, int lanes);

  // Moves a chunk of particles, and adds their log weights. The likelihood must have selected the
  // sample. For the prior, `interval` and `points` are not used.
  void propose(const StoredInterval& interval, const Sample& sample, RandomStream& stream,
               int count, ConstRows points, Rows next, double* log_weights);

 private:
  // The normal that stands in for a distribution.
  struct Spread {
    double centre = 0;
    double sd = 1;
  };
  static Spread spread_of(const Distribution& distribution);

  void compose_noise(int count);
  void linearize(const StoredInterval& interval, const Sample& sample, int count, ConstRows points);
  void add_sensitivity(int component, int variable, double weight, const double* slopes, int count);
  void standardize(RandomStream& stream, int count, double* log_weights);
  void choose_parts(int row, RandomStream& stream, int count, double* log_weights);
  void draw(RandomStream& stream, int count);
  void weigh_draws(int count, double* log_weights);
  void weigh_measurements(int count, ConstRows next, double* log_weights);
  // Row `row` of G's column `component`.
  double* slope(int row, int component) { return slopes_[row + component * outputs_.size()]; }

  ModelPtr model_;
  const RandomVector& noise_;
  bool from_prior_;
  int disturbances_;
  int components_;
  Motion& motion_;
  Likelihood& likelihood_;
  std::optional<Transition> transition_;  // With derivatives, if there are disturbances.
  StateFunction outputs_;
  std::vector<std::vector<int>> sensors_;  // Of each variable, the outputs that depend on it.
  std::vector<int> row_of_output_;
  std::vector<Spread> noise_spreads_;
  std::vector<std::vector<Spread>> sensor_spreads_;  // One for each part of a mixture.
  Batch values_;                                     // Of the components.
  Batch composed_;                                   // The noise that they make.
  Batch moved_;                                      // The particles after F,
  Batch centres_;                                    // and with the noise at its centre.
  Batch motion_jacobian_;
  Batch output_values_;
  Batch output_jacobian_;
  Batch slopes_;
  Batch residuals_;
  Batch parts_;
  Batch factor_;
  Batch solved_;
  Batch draws_;
  Batch shares_;
  Batch lane_;  // Rows of scratch.
};

}  // namespace hindsight
