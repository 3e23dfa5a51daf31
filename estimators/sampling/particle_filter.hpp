// The particle filter: sequential importance sampling with log weights, and systematic resampling
// whenever the effective sample size is low. The product of each step's mean weight estimates the
// likelihood, without bias as long as nothing is rejuvenated.
//
// With rejuvenation, a step that would leave only a handful of particles is done again by
// progressive correction (Musso, Oudjane and Le Gland, 2001): the likelihood is applied in powers
// that sum to one, with resampling and rejuvenation between them.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "estimators/estimator.hpp"
#include "estimators/sampling/cloud.hpp"
#include "estimators/sampling/feasibility.hpp"
#include "estimators/sampling/forecast.hpp"
#include "estimators/sampling/guided_proposal.hpp"
#include "estimators/sampling/rejuvenation.hpp"
#include "estimators/sampling/weights.hpp"
#include "model/laws/likelihood.hpp"

namespace hindsight {

struct ParticleSettings {
  // Throws InputError.
  ParticleSettings(const Model& model, const Options& options);

  int count = 0;
  double resample_below = 0;
  bool guide_first_step = false;
  bool guide_later_steps = false;
  double jitter = 0;  // The bandwidth of rejuvenation; 0 for none.
};

class ParticleFilter final : public Filter {
 public:
  ParticleFilter(const ModelPtr& model, const ParticleSettings& settings);

  void start(const Start& run) override;
  // Only notes the interval, since a guided move needs the measurement.
  void predict(const Interval& interval) override;
  const Estimate& correct(const Sample& sample) override;
  const Estimate& predicted() override;
  void assign(int variable, double value) override;
  void add_counters(Counters& counters) const override;
  // The parents mean nothing once particles are jittered.
  Cloud cloud() const override {
    return {settings_.count, last_, last_are_equal_ ? nullptr : last_log_weights_.data(),
            last_are_equal_ ? ancestors_.data() : nullptr};
  }

 private:
  // What a move weighs the particles by, beyond whether they are finite.
  enum class Weighing : std::uint8_t { kNothing, kConstraints, kEverything };

  WeightSummary move(const Sample& sample, Weighing weighing, RandomStream& stream);
  void draw_chunk(int first, int lanes, RandomStream& stream);
  void drop_lost(int lanes, Rows points, double* log_weights);
  WeightSummary weigh(const Sample& sample, Status& status);
  double temper(const Sample& sample, WeightSummary& summary, Status& status);
  int evaluate_likelihoods();
  WeightSummary weigh_by_power(double& power, double enough);
  bool has_collapsed(const WeightSummary& summary) const;
  void renew(const Sample& sample);
  void resample_points();
  void rejuvenate(double bandwidth, const Sample& sample);

  ModelPtr model_;
  ParticleSettings settings_;
  int size_;
  int chunk_;
  StoredInterval interval_;
  PriorLaw prior_;
  TransitionLaw transition_;
  FailureCount failures_;
  Likelihood likelihood_;
  Feasibility feasibility_;
  std::optional<GuidedProposal> first_guide_;
  std::optional<GuidedProposal> later_guide_;
  std::optional<Rejuvenation> rejuvenation_;
  CloudMoments moments_;
  CloudForecast forecast_;

  RandomStream stream_;
  RandomStream preview_stream_;  // For predicted(), so that asking changes no estimate.
  bool at_start_ = true;
  bool awaits_move_ = false;
  // The particles of the last step, and those of this one.
  Batch last_;
  Batch points_;
  AlignedValues last_log_weights_;
  AlignedValues log_weights_;
  bool last_are_equal_ = true;
  double last_log_total_ = 0;
  AlignedValues weights_;
  std::vector<int> ancestors_;
  std::vector<double> assigned_;  // What assign() gave since the last move; NaN for nothing.
  std::int64_t lost_in_move_ = 0;
  std::int64_t lost_ = 0;
  std::int64_t tempered_ = 0;
  Estimate estimate_;
  Estimate predicted_;
};

}  // namespace hindsight
