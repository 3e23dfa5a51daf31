// Looks for the best of a window's local optima, in two ways.
//
// - Further starts: the filter alongside, the arrival's mean, then random draws. Each is solved
//   roughly, and in full only if it promises something new. If they end in many different optima,
//   more are tried, and from then on the close rivals are kept.
// - Mixtures: a beam search over the component that each new term came from. A hypothesis keeps its
//   choices from one window to the next. The best is polished with the mixtures made whole again.
#pragma once

#include "estimators/horizon/arrival/arrival_cost.hpp"
#include "estimators/horizon/hypotheses.hpp"
#include "estimators/horizon/solvers/window_solver.hpp"
#include "estimators/horizon/starts.hpp"
#include "estimators/horizon/uncertainty.hpp"
#include "estimators/horizon/valleys.hpp"

namespace hindsight::horizon {

class Search {
 public:
  struct Request {
    bool cold = false;
    bool explores = false;  // Whether to try further starts when the job does not say.
    // The last measurement is only expected, so no component is chosen for it.
    bool is_provisional = false;
    bool may_explore = true;  // Whether to try them if the solution is poor.
  };

  Search(WindowModel& model, const Settings& settings, const ArrivalCost& arrival);

  // Leaves one hypothesis, whose window is the caller's to fill.
  void start(const RandomKey& key);
  Hypotheses& hypotheses() { return hypotheses_; }
  WindowSolver& solver() { return solver_; }

  // Takes over what another search has learnt of the same record's optima.
  void inherit(const Search& other) { findings_ = other.findings_; }

  // Solves all hypotheses and ranks them. The result stays valid until the next call.
  Hypothesis& solve(const Request& request);
  // Whether that result was flagged because a better optimum may have been missed.
  bool is_doubtful() const { return is_doubtful_; }
  // The covariance of a solution's last state, or with `all` of every state. NaN if there is none.
  void set_covariance(Hypothesis& solution, bool all);
  // Counts a solution at which the Hessian is not positive definite, or nearly flat. Without
  // `curved`, that is the Hessian of Gauss-Newton.
  void check_second_order(Hypothesis& solution, bool curved);

  void add_counters(Counters& counters) const;

 private:
  // Of the run so far.
  struct Findings {
    bool has_many_optima = false;
    bool has_unseen_optima = false;  // Some search ended while it still found new ones.
  };

  int most_hypotheses() const;
  void search_further(const Request& request);
  void solve_one(Hypothesis& hypothesis, const Effort& effort);
  void set_score(Hypothesis& hypothesis);
  void rank();
  void branch(int term);
  // With `widens`, goes on while the starts find new optima.
  void explore(int count, bool widens);
  void try_last();
  Hypothesis& polish();
  bool factor(Window& window, Linearization& equations);
  // As Riccati::invert(), for the covariance that the job asks for.
  const double* invert(Window& window, const Spreads& spreads, bool& exists);
  void mark_best();

  WindowModel& model_;
  const Settings& settings_;
  const ArrivalCost& arrival_;
  WindowSolver solver_;
  Starts starts_;
  Uncertainty uncertainty_;
  Hypotheses hypotheses_;
  Hypothesis polished_;
  int default_starts_;
  OptimaCount optima_;
  KnownOptimum best_;
  Findings findings_;
  Suspicion suspicion_;
  bool is_doubtful_ = false;
  std::int64_t doubtful_ = 0;
  std::int64_t exhausted_ = 0;
  std::int64_t escapes_ = 0;
  std::int64_t undetermined_ = 0;
  std::int64_t covariance_fallbacks_ = 0;
};

}  // namespace hindsight::horizon
