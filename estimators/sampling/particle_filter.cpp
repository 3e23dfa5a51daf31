#include "estimators/sampling/particle_filter.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimators/sampling/tail_favour.hpp"
#include "numerics/dense/lanewise.hpp"
#include "numerics/dense/products.hpp"
#include "numerics/dense/reduction.hpp"
#include "numerics/dense/vector_math.hpp"

namespace hindsight {
namespace {

// An effective sample size below this is a collapse.
constexpr double kFewest = 5;
// Progressive correction: the share of the particles that each stage keeps, the bandwidth that
// parts them, and the move of the mean, in predicted sd, beyond which the result is a guess.
constexpr double kStageShare = 0.4;
constexpr double kStageBandwidth = 0.5;
constexpr int kMostStages = 100;
constexpr double kFarthestMove = 6;

int particle_chunk(const Model& model, const ParticleSettings& settings) {
  double numbers = model.process_noise.fixed.size() + model.output_count();
  if (settings.guide_first_step) {
    numbers = std::max(numbers, GuidedProposal::scratch_per_lane(model, model.prior.sources()));
  }
  if (settings.guide_later_steps) {
    numbers =
        std::max(numbers, GuidedProposal::scratch_per_lane(model, TransitionLaw::noise_of(model)));
  }
  return chunk_lanes(settings.count, numbers);
}

HINDSIGHT_VECTORIZED bool any_undefined(int count, const double* log_weights) {
  return !(sum_of(count, [=](int i) { return log_weights[i]; }) < HUGE_VAL);
}

bool lies_beyond(const Estimate& corrected, const Estimate& predicted) {
  const std::size_t size = corrected.mean.size();
  for (std::size_t i = 0; i < size; ++i) {
    const double sd = std::sqrt(predicted.covariance[i * size + i]);
    if (std::abs(corrected.mean[i] - predicted.mean[i]) > kFarthestMove * sd) return true;
  }
  return false;
}

}  // namespace

ParticleFilter::ParticleFilter(const ModelPtr& model, const ParticleSettings& settings)
    : model_(model),
      settings_(settings),
      size_(model->size()),
      chunk_(particle_chunk(*model, settings)),
      interval_(*model),
      prior_(*model, {.lanes = chunk_}, Fidelity::kExact),
      transition_(*model, {.lanes = chunk_}),
      likelihood_(*model, chunk_),
      feasibility_(*model, chunk_),
      moments_(*model),
      forecast_(*model, settings.count, chunk_),
      last_(size_, settings.count),
      points_(size_, settings.count),
      last_log_weights_(settings.count),
      log_weights_(settings.count),
      weights_(settings.count),
      ancestors_(settings.count + 1),
      assigned_(size_),
      estimate_(empty_estimate(*model)),
      predicted_(estimate_) {
  if (settings.guide_first_step)
    first_guide_.emplace(*model, &prior_, nullptr, likelihood_, chunk_);
  if (settings.guide_later_steps) {
    later_guide_.emplace(*model, nullptr, &transition_, likelihood_, chunk_);
  }
  if (settings.jitter > 0) rejuvenation_.emplace(*model, chunk_);
}

void ParticleFilter::start(const Start& run) {
  prior_.select(run.time, run.inputs, run.parameters);
  if (first_guide_) first_guide_->start(run);
  stream_ = RandomStream(run.key);
  preview_stream_ = RandomStream(run.key.for_purpose("preview"));
  at_start_ = awaits_move_ = last_are_equal_ = true;
  last_log_total_ = std::log(settings_.count);
  std::fill(assigned_.begin(), assigned_.end(), Estimate::kNone);
  lost_ = tempered_ = 0;
  failures_.start(transition_);
  estimate_.log_likelihood = 0;
}

void ParticleFilter::predict(const Interval& interval) {
  interval_.set(interval);
  awaits_move_ = true;
}

void ParticleFilter::assign(int variable, double value) {
  if (awaits_move_) {
    assigned_[variable] = value;
  } else {
    std::fill_n(last_[variable], settings_.count, value);
  }
}

void ParticleFilter::add_counters(Counters& counters) const {
  failures_.add_to(transition_, counters);
  if (lost_ > 0) counters["nan_particles"] += lost_;
  if (tempered_ > 0) counters["tempered_steps"] += tempered_;
}

const Estimate& ParticleFilter::predicted() {
  const bool alive = move({}, Weighing::kNothing, preview_stream_).effective_size > 0;
  if (alive) moments_.measure(settings_.count, points_, weights_.data(), predicted_);
  predicted_.status = alive ? Status::kOk : Status::kDiverged;
  return predicted_;
}

const Estimate& ParticleFilter::correct(const Sample& sample) {
  likelihood_.select(sample);
  Status status = likelihood_.law().is_approximate() ? Status::kNotConverged : Status::kOk;
  const WeightSummary summary = weigh(sample, status);
  lost_ += lost_in_move_;
  at_start_ = awaits_move_ = false;
  std::fill(assigned_.begin(), assigned_.end(), Estimate::kNone);
  if (summary.effective_size > 0)
    moments_.measure(settings_.count, points_, weights_.data(), estimate_);
  if (summary.effective_size == 0 ||
      !is_finite(size_, 1, ConstRows(estimate_.covariance.data(), size_ + 1))) {
    std::fill(estimate_.mean.begin(), estimate_.mean.end(), Estimate::kNone);
    estimate_.status = Status::kDiverged;
    return estimate_;
  }
  estimate_.status = status;
  last_are_equal_ = false;
  last_log_total_ = summary.log_total;
  if (summary.effective_size < settings_.resample_below * settings_.count) renew(sample);
  std::swap(last_, points_);
  std::swap(last_log_weights_, log_weights_);
  return estimate_;
}

// Moves and weighs the particles by the first way that leaves any, and updates the likelihood.
WeightSummary ParticleFilter::weigh(const Sample& sample, Status& status) {
  WeightSummary summary = move(sample, Weighing::kEverything, stream_);
  forecast_.write_innovations(sample, feasibility_, estimate_);
  double log_evidence = summary.log_total - last_log_total_;
  const double handful = std::min(10.0 * (size_ + 1), 0.1 * settings_.count);
  if (summary.effective_size < handful && rejuvenation_ && rejuvenation_->moves_all() &&
      !likelihood_.is_blind()) {
    ++tempered_;
    log_evidence = temper(sample, summary, status);
  }
  estimate_.log_likelihood += log_evidence;
  estimate_.effective_sample_size = summary.effective_size;
  if (has_collapsed(summary)) status = Status::kCollapsed;
  // With no particle left, the filter goes on without the measurement, or even the constraints.
  if (summary.effective_size == 0) summary = move(sample, Weighing::kConstraints, stream_);
  if (summary.effective_size == 0) summary = move(sample, Weighing::kNothing, stream_);
  return summary;
}

WeightSummary ParticleFilter::move(const Sample& sample, Weighing weighing, RandomStream& stream) {
  std::optional<GuidedProposal>& guide = at_start_ ? first_guide_ : later_guide_;
  const bool measured = weighing == Weighing::kEverything && !likelihood_.is_blind();
  // A guide would aim with the values that assign() has replaced.
  const bool guided =
      guide && measured &&
      std::all_of(assigned_.begin(), assigned_.end(), [](double v) { return std::isnan(v); });
  lost_in_move_ = 0;
  for (int first = 0; first < settings_.count; first += chunk_) {
    const int lanes = std::min(chunk_, settings_.count - first);
    const Rows points = points_.from(0, first);
    double* const log_weights = &log_weights_[first];
    if (last_are_equal_) {
      std::fill_n(log_weights, lanes, 0.0);
    } else {
      std::copy_n(&last_log_weights_[first], lanes, log_weights);
    }
    if (guided) {
      guide->propose(interval_.get(), stream, lanes, last_.from(0, first), points, log_weights);
    } else {
      draw_chunk(first, lanes, stream);
    }
    if (weighing == Weighing::kEverything) forecast_.add(first, lanes, points, log_weights);
    if (guided) guide->weigh_measurements(lanes, points, log_weights);
    if (measured && !guided) likelihood_.add(lanes, points, log_weights);
    drop_lost(lanes, points, log_weights);
    if (weighing != Weighing::kNothing) {
      feasibility_.exclude(conditions_of(sample), lanes, points, log_weights);
    }
  }
  return normalize(log_weights_, weights_);
}

void ParticleFilter::draw_chunk(int first, int lanes, RandomStream& stream) {
  const Rows points = points_.from(0, first);
  if (at_start_) {
    prior_.draw(stream, lanes, points);
  } else {
    transition_.draw(stream, lanes, last_.from(0, first), interval_.get(), points);
  }
  for (int i = 0; i < size_; ++i) {
    if (!std::isnan(assigned_[i])) std::fill_n(points[i], lanes, assigned_[i]);
  }
}

// Takes all weight from particles that are not finite or have no likelihood, and makes them finite,
// so that sums need no test. Those that had no weight before are not counted again.
void ParticleFilter::drop_lost(int lanes, Rows points, double* log_weights) {
  if (is_finite(size_, lanes, points) && !any_undefined(lanes, log_weights)) return;
  const double* const before = &last_log_weights_[log_weights - log_weights_.data()];
  for (int lane = 0; lane < lanes; ++lane) {
    if (log_weights[lane] < HUGE_VAL && is_finite(size_, 1, points.from(0, lane))) continue;
    lost_in_move_ += last_are_equal_ || before[lane] > -HUGE_VAL;
    log_weights[lane] = -HUGE_VAL;
  }
  zero_where_not_finite(size_, lanes, points);
}

// Does the step again from the unweighted prediction, and returns its log evidence. From here on
// the last step's particles are scratch space.
double ParticleFilter::temper(const Sample& sample, WeightSummary& summary, Status& status) {
  summary = move(sample, Weighing::kConstraints, stream_);
  double log_evidence = summary.log_total - last_log_total_;
  if (summary.effective_size == 0) return log_evidence;
  moments_.measure(settings_.count, points_, weights_.data(), predicted_);
  double power = 1;
  double left = 1;
  for (int stage = 0; left > 0; ++stage) {
    if (has_collapsed(summary)) status = Status::kCollapsed;
    moments_.measure(settings_.count, points_, weights_.data(), estimate_);
    resample_points();
    rejuvenate(stage == 0 ? settings_.jitter : kStageBandwidth, sample);
    const int possible = evaluate_likelihoods();
    if (possible == 0) {
      status = Status::kCollapsed;
      std::fill(log_weights_.begin(), log_weights_.end(), 0.0);
      summary = normalize(log_weights_, weights_);
      return -HUGE_VAL;
    }
    power = stage < kMostStages ? std::min(left, 16 * power) : left;
    summary = weigh_by_power(power, stage < kMostStages ? kStageShare * possible : 0);
    log_evidence += summary.log_total - std::log(settings_.count);
    left -= power;
  }
  moments_.measure(settings_.count, points_, weights_.data(), estimate_);
  if (lies_beyond(estimate_, predicted_)) status = Status::kCollapsed;
  return log_evidence;
}

// Into last_log_weights_. Returns how many particles the measurement leaves possible.
int ParticleFilter::evaluate_likelihoods() {
  std::fill(last_log_weights_.begin(), last_log_weights_.end(), 0.0);
  for (int first = 0; first < settings_.count; first += chunk_) {
    likelihood_.add(std::min(chunk_, settings_.count - first), points_.from(0, first),
                    &last_log_weights_[first]);
  }
  int possible = 0;
  for (double& value : last_log_weights_) {
    possible += std::isfinite(value);
    if (!std::isfinite(value)) value = -HUGE_VAL;
  }
  return possible;
}

// Halves the power until the effective sample size is enough.
WeightSummary ParticleFilter::weigh_by_power(double& power, double enough) {
  while (true) {
    stretch_lanes(settings_.count, 0, power, last_log_weights_.data(), log_weights_.data());
    const WeightSummary summary = normalize(log_weights_, weights_);
    if (summary.effective_size >= enough || power < 1e-300) return summary;
    power /= 2;
  }
}

bool ParticleFilter::has_collapsed(const WeightSummary& summary) const {
  return summary.effective_size < std::min(kFewest, 0.5 * settings_.count);
}

// Resamples at the end of a step. A cloud that needs rejuvenation cannot regrow its tails either.
void ParticleFilter::renew(const Sample& sample) {
  const double bandwidth =
      rejuvenation_ ? rejuvenation_->needed_bandwidth(settings_.jitter, estimate_) : 0;
  if (bandwidth == 0) {
    resample_points();
    last_are_equal_ = true;
    last_log_total_ = std::log(settings_.count);
    return;
  }
  const TailFavour favour(estimate_, points_, weights_, log_weights_);
  resample_points();
  last_log_total_ = favour.compensate(points_, log_weights_);
  rejuvenate(bandwidth, sample);
}

void ParticleFilter::resample_points() {
  resample(weights_, stream_.uniform(), size_, points_, last_, ancestors_);
  std::swap(points_, last_);
}

// The kernel takes the moments in estimate_.
void ParticleFilter::rejuvenate(double bandwidth, const Sample& sample) {
  rejuvenation_->apply(bandwidth, estimate_, feasibility_, conditions_of(sample), stream_,
                       settings_.count, points_);
}

}  // namespace hindsight
