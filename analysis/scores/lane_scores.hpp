// The scores of runs that are filtered in lanes. It takes only those in which nothing is amiss:
// the others are done again one by one, where all that is unusual is dealt with.
#pragma once

#include "analysis/scores/scores.hpp"
#include "estimators/lane_filter.hpp"

namespace hindsight {

class LaneScores {
 public:
  // Every variable or none must have a truth, and none may be an angle. See MisfitTest for
  // `normal_noise`.
  LaneScores(const ScoreRules& rules, LaneRows rows, bool normal_noise);
  // That it keeps of each step.
  static int kept_rows(int size) { return kFirstVariance + 2 * size; }

  // The records must stay as they are until their scores have been taken.
  void start(const LaneRecords& records);
  void judge(int step, ConstRows results);

  bool is_sound(int lane) const { return sound_[lane] != 0; }
  bool has_judged_misfit(int lane) const { return readings_[lane] != 0; }
  bool has_misfit(int lane) const { return misfit_[lane] != 0; }
  double log_likelihood(int lane) const { return log_likelihoods_[lane]; }
  void score(int lane, RunScore& score) const;
  // Adds the lanes that are 1 in `runs_of_lanes` to the sums at each step.
  void add_over_time(const Lanes& runs_of_lanes, Scores& scores) const;
  double mean(int step, int variable, int lane) const {
    return cell(step, first_mean() + variable)[lane];
  }
  double sd(int step, int variable, int lane) const {
    return std::sqrt(cell(step, kFirstVariance + variable)[lane]);
  }

 private:
  // The rows of a step: these, each variable's variance, and each one's mean.
  enum Row : int { kNees, kNis, kReadings, kFirstVariance };

  int first_mean() const { return kFirstVariance + rows_.size; }
  const double* cell(int step, int row) const { return steps_[step * kept_rows(rows_.size) + row]; }
  void bet(ConstRows now, double* readings);
  bool is_wild(ConstRows now, double last_log_likelihood) const;

  const ScoreRules& rules_;
  LaneRows rows_;
  bool normal_noise_;
  int scored_;
  const LaneRecords* records_ = nullptr;
  Batch steps_;
  Batch sums_;  // Of each variable: its errors, their squares and its covers.
  Batch whitened_;
  Batch bets_;  // Of each output: its trend and the wealth of each bet.
  Lanes thresholds_{};
  Lanes sound_{};
  Lanes misfit_{};
  Lanes readings_{};
  Lanes log_likelihoods_{};
};

}  // namespace hindsight
