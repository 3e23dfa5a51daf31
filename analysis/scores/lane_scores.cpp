#include "analysis/scores/lane_scores.hpp"

#include <algorithm>

#include "analysis/scores/bets.hpp"
#include "numerics/dense/packs.hpp"
#include "numerics/dense/products.hpp"
#include "numerics/dense/vector_math.hpp"

namespace hindsight {
namespace {

constexpr int kWidth = kRunLanes;
enum Sum : int { kErrors, kSquares, kCovers, kSums };

struct VariableStep {
  ConstRows root;  // From the variable's row of it on.
  ConstRows whitened_before;
  const double* mean;
  const double* truth;
  const double* weights;
};

// One row of the forward substitution that whitens the error, and the variable's own scores.
HINDSIGHT_VECTORIZED void judge_variable(int i, const VariableStep& from,
                                         double* __restrict whitened, double* __restrict nees,
                                         double* __restrict variances, double* __restrict means,
                                         double* __restrict sums, double* __restrict sound) {
  Lanes foretold{};
  Lanes earlier{};
  for (int j = 0; j < i; ++j) {
#pragma omp simd
    for (int l = 0; l < kWidth; ++l) {
      foretold[l] += from.root[j][l] * from.whitened_before[j][l];
      earlier[l] += from.root[j][l] * from.root[j][l];
    }
  }
  const double* const pivots = from.root[i];
  const double* const mean = from.mean;
  const double* const truth = from.truth;
  const double* const weights = from.weights;
#pragma omp simd
  for (int l = 0; l < kWidth; ++l) {
    const double error = mean[l] - truth[l];
    variances[l] = earlier[l] + pivots[l] * pivots[l];
    means[l] = mean[l];
    const double weight = weights[l];
    whitened[l] = (error - foretold[l]) / pivots[l];
    nees[l] += whitened[l] * whitened[l];
    const double before = sound[l];
    sound[l] = pivots[l] * pivots[l] > kLeastPivot * variances[l] ? before : 0;
    sums[kErrors * kWidth + l] += weight * error;
    sums[kSquares * kWidth + l] += weight * (error * error);
    sums[kCovers * kWidth + l] += covers(error, variances[l], truth[l]) ? weight : 0;
  }
}

// Returns whether a lane without a misfit has a reading that may be wild. A missing reading has no
// innovation, and changes nothing.
HINDSIGHT_VECTORIZED bool settle_bets(const double* innovations, const double* variances,
                                      const double* thresholds, double* __restrict own,
                                      double* __restrict misfit, double* __restrict readings) {
  double suspects = 0;
#pragma omp simd reduction(+ : suspects)
  for (int l = 0; l < kWidth; ++l) {
    const double z = innovations[l] / std::sqrt(variances[l]);
    const double threshold = thresholds[l];
    const double trend = own[l];
    const bool is_missing = std::isnan(z);
    double found = misfit[l];
#pragma GCC unroll 3
    for (int k = 0; k < bets::kBets; ++k) {
      const double wealth =
          own[(1 + k) * kWidth + l] * (is_missing ? 1 : bets::return_of(k, z, trend));
      found = wealth >= threshold ? 1 : found;
      own[(1 + k) * kWidth + l] = wealth > 1 && wealth < threshold ? wealth : 1;
    }
    own[l] = is_missing ? trend : bets::next_trend(z, trend);
    readings[l] += is_missing ? 0.0 : 1.0;
    misfit[l] = found;
    suspects += std::abs(z) > bets::kWildDeviations ? 1 - found : 0;
  }
  return suspects > 0;
}

// What a step does once for all variables.
HINDSIGHT_VECTORIZED void begin_step(double step, double skip, const double* own_steps,
                                     const double* nis, double* __restrict weights,
                                     double* __restrict kept_nees, double* __restrict kept_nis,
                                     double* __restrict readings) {
#pragma omp simd
  for (int l = 0; l < kWidth; ++l) {
    weights[l] = own_steps[l] > step ? (step >= skip ? 1.0 : 0.0) : 0.0;
    kept_nees[l] = readings[l] = 0;
    kept_nis[l] = nis[l];
  }
}

HINDSIGHT_VECTORIZED void end_step(const double* log_likelihoods, const double* readings,
                                   double* __restrict kept, double* __restrict all_readings,
                                   double* __restrict sound) {
#pragma omp simd
  for (int l = 0; l < kWidth; ++l) {
    const double before = sound[l];
    sound[l] = std::abs(log_likelihoods[l]) < HUGE_VAL ? before : 0;
    kept[l] = log_likelihoods[l];
    all_readings[l] += readings[l];
  }
}

// The sums over the chosen lanes: of each row of `values`, and of each variable's squared errors.
[[gnu::flatten]] HINDSIGHT_VECTORIZED void sum_chosen(const double* chosen, int rows,
                                                      const double* values, int size,
                                                      const double* means, const double* truth,
                                                      double* sums) {
  const auto sum = [&](const auto& term) {
    Pack total = Pack::all(0);
#pragma GCC unroll 8
    for (int l = 0; l < kWidth; l += Pack::kLanes)
      total.v += Pack::load(chosen + l).v != 0 ? term(l).v : Pack::all(0).v;
    return (total.v[0] + total.v[2]) + (total.v[1] + total.v[3]);
  };
  for (int row = 0; row < rows; ++row)
    *sums++ = sum([&](int l) { return Pack::load(values + row * kWidth + l); });
  for (int i = 0; i < size; ++i) {
    *sums++ = sum([&](int l) {
      const Pack error = Pack::load(means + i * kWidth + l) - Pack::load(truth + i * kWidth + l);
      return error * error;
    });
  }
}

}  // namespace

LaneScores::LaneScores(const ScoreRules& rules, LaneRows rows, bool normal_noise)
    : rules_(rules),
      rows_(rows),
      normal_noise_(normal_noise),
      scored_(static_cast<int>(rules.scored.size())),
      steps_(rules.steps * kept_rows(rows.size), kWidth),
      sums_(kSums * rows.size, kWidth),
      whitened_(rows.size, kWidth),
      bets_((1 + bets::kBets) * rows.outputs, kWidth) {}

void LaneScores::start(const LaneRecords& records) {
  records_ = &records;
  fill_rows(kSums * rows_.size, kWidth, 0, sums_);
  for (int row = 0; row < bets_.rows(); ++row)
    std::fill_n(bets_[row], kWidth, row % (1 + bets::kBets) == 0 ? 0 : 1);
  misfit_ = readings_ = log_likelihoods_ = {};
  for (int l = 0; l < kWidth; ++l) {
    sound_[l] = l < records.lanes ? 1 : 0;
    thresholds_[l] = bets::threshold_for(rows_.outputs, static_cast<int>(records.own_steps[l]));
  }
}

void LaneScores::judge(int step, ConstRows results) {
  const Rows own = steps_.from(step * kept_rows(rows_.size), 0);
  Lanes weights;
  begin_step(step, rules_.skip, records_->own_steps.data(), results[rows_.nis()], weights.data(),
             own[kNees], own[kNis], own[kReadings]);
  for (int i = 0; i < scored_; ++i) {
    judge_variable(i,
                   {results.from(rows_.root(i, 0), 0), whitened_, results[i],
                    records_->truth[step * rows_.size + i], weights.data()},
                   whitened_[i], own[kNees], own[kFirstVariance + i], own[first_mean() + i],
                   sums_[kSums * i], sound_.data());
  }
  bet(results, own[kReadings]);
  end_step(results[rows_.log_likelihood()], own[kReadings], log_likelihoods_.data(),
           readings_.data(), sound_.data());
}

void LaneScores::bet(ConstRows now, double* readings) {
  bool has_suspects = false;
  for (int j = 0; j < rows_.outputs; ++j) {
    has_suspects |=
        settle_bets(now[rows_.innovation(j)], now[rows_.innovation_variance(j)], thresholds_.data(),
                    bets_[(1 + bets::kBets) * j], misfit_.data(), readings);
  }
  for (int l = 0; has_suspects && normal_noise_ && l < kWidth; ++l) {
    if (misfit_[l] == 0 && is_wild(now.from(0, l), log_likelihoods_[l])) misfit_[l] = 1;
  }
}

bool LaneScores::is_wild(ConstRows now, double last_log_likelihood) const {
  double log_density = *now[rows_.log_likelihood()] - last_log_likelihood;
  bool is_far = false;
  for (int j = 0; j < rows_.outputs; ++j) {
    if (std::isnan(*now[rows_.innovation(j)])) continue;
    const double sd = std::sqrt(*now[rows_.innovation_variance(j)]);
    is_far = is_far || std::abs(*now[rows_.innovation(j)]) > bets::kWildDeviations * sd;
    log_density += std::log(sd) + bets::kMeanNormalCost;
  }
  return is_far && log_density < bets::kWildLogDensity;
}

void LaneScores::score(int lane, RunScore& score) const {
  const int steps = static_cast<int>(records_->own_steps[lane]);
  const double count = steps - rules_.skip;
  score.gravest = Status::kOk;
  score.flagged_steps = 0;
  score.converged = scored_ > 0;
  for (auto* values : {&score.mse, &score.bias, &score.coverage}) values->resize(scored_);
  double sum = 0;
  for (int i = 0; i < scored_; ++i) {
    const ConstRows own = sums_.from(kSums * i, lane);
    score.mse[i] = *own[kSquares] / count;
    score.bias[i] = *own[kErrors] / count;
    score.coverage[i] = *own[kCovers] / count;
    if (i >= rules_.overall) continue;
    sum += score.mse[i];
    const double last_error =
        mean(steps - 1, i, lane) - records_->truth[(steps - 1) * scored_ + i][lane];
    score.converged = score.converged && std::abs(last_error) <= rules_.tolerance;
  }
  score.overall = scored_ > 0 ? std::sqrt(sum / rules_.overall) : kNoValue;
}

void LaneScores::add_over_time(const Lanes& runs_of_lanes, Scores& scores) const {
  Lanes chosen = runs_of_lanes;
  double runs = static_cast<double>(std::ranges::count(chosen, 1));
  const int summed = kFirstVariance + scored_;
  std::vector<double> sums(summed + scored_);
  for (int step = 0; runs > 0; ++step) {
    sum_chosen(chosen.data(), summed, cell(step, 0), scored_, cell(step, first_mean()),
               records_->truth[step * scored_], sums.data());
    scores.nees[step].add({sums[kNees], runs * scored_});
    scores.nis[step].add({sums[kNis], sums[kReadings]});
    for (int i = 0, at = step * scored_; i < scored_; ++i, ++at) {
      scores.variances[at] += sums[kFirstVariance + i];
      scores.squared_errors[at] += sums[summed + i];
    }
    if (step + 1 == rules_.steps) return;
    for (int l = 0; records_->per_lane && l < kWidth; ++l) {
      if (chosen[l] == 0 || records_->own_steps[l] > step + 1) continue;
      chosen[l] = 0;
      runs -= 1;
      scores.shorter_runs.resize(rules_.steps);
      ++scores.shorter_runs[step + 1];
    }
  }
}

}  // namespace hindsight
