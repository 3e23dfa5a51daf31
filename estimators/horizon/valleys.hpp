// What tells a search that it may be in the wrong valley, and when it has seen enough of them.
#pragma once

#include <bit>
#include <vector>

#include "estimators/horizon/solvers/summary.hpp"
#include "estimators/horizon/window/window.hpp"

namespace hindsight::horizon {

// The filter alongside or the arrival's mean, and opposite pairs of draws from near and from afar.
inline constexpr int kDefaultStarts = 4;
// Enough to tell one optimum from another. Most starts lead nowhere, so they are given up early.
inline constexpr Effort kRough = {0.05, 40, true, 2};
// A rough solve must cost this much less to be another optimum.
inline constexpr double kLeastGain = 1e-3;
// From one sample to the next an sd grows this much only over a gap, or where trajectories part.
// Such a prediction may span several valleys.
inline constexpr double kWidening = 3;
// In these first steps a bound that holds a state is a common trap, and calls for further starts.
inline constexpr int kEarlySteps = 12;

// A poor prior leads astray early, so further starts are tried ever less often.
inline bool is_search_due(int step) {
  return step == 0 || std::has_single_bit(static_cast<unsigned>(step));
}

// At the right optimum, the squares of a window's terms add up to a chi-square with a degree of
// freedom for each measurement. Returns how far they exceed that, in sds of a normal, or 0.
double excess_cost(const Window& window);
double excess_of(double chi_square, int freedom);
// Within this many sds a term that is not normal would add little, and its density is dear.
inline constexpr double kFarTerm = 3;
// A wrong turn in a long window is lost in its sum. So in one of over twice this length, stretches
// are judged too.
inline constexpr int kStretch = 16;

// A model that does not fit its record has too high a cost at every step, which no search mends.
// So the searches come ever less often for as long as it lasts.
class Suspicion {
 public:
  // Takes each step's excess_cost().
  bool calls_for_search(double excess);

 private:
  int patience_ = 0;  // Steps between searches.
  int steps_to_wait_ = 0;
};

// Counts the different optima that the starts of one search end in.
class OptimaCount {
 public:
  void clear() {
    costs_.clear();
    solves_ = failures_ = 0;
  }
  void add(const Summary& summary);

  // Two optima are common, and the first few starts find both. A third suggests many.
  bool suggests_many() const { return costs_.size() > 2; }
  // The same, if each start that failed stands for another.
  bool may_be_many() const { return std::ssize(costs_) + failures_ > 2; }
  // Whether another optimum is unlikely to exist, by the Bayesian stopping rule of Boender and
  // Rinnooy Kan (1987).
  bool is_complete() const;

 private:
  std::vector<double> costs_;
  int solves_ = 0;
  int failures_ = 0;
};

}  // namespace hindsight::horizon
