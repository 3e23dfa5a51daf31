#include "estimators/horizon/search.hpp"

#include <algorithm>

namespace hindsight::horizon {
namespace {

// With more variables a few random starts find nothing, and each is dear.
constexpr int kMostVariablesToExplore = 20;
// A wide search finds, 19 times in 20, a valley that draws a fortieth of the starts.
constexpr int kMostWideStarts = 128;
// The most that a start may spend. What the job asks for, in starts or in components of mixtures,
// adds this much to the budget each.
constexpr double kEvaluationsOfASolve = 150;
// Of excess_cost(): chance gives it in one window of a million, which is worth a flag.
constexpr double kImplausibleExcess = 4.75;

bool has_smooth_parts(const ScalarCost& mixture) {
  return std::none_of(mixture.parts.begin(), mixture.parts.end(),
                      [](const ScalarCostPtr& part) { return part->has_hinge(); });
}

}  // namespace

Search::Search(WindowModel& model, const Settings& settings, const ArrivalCost& arrival)
    : model_(model),
      settings_(settings),
      arrival_(arrival),
      solver_(model, settings),
      starts_(model),
      uncertainty_(model.layout()),
      hypotheses_(model.layout()),
      polished_(model.layout()),
      default_starts_(model.layout().variables <= kMostVariablesToExplore ? kDefaultStarts : 0) {}

void Search::start(const RandomKey& key) {
  hypotheses_.truncate(1);
  starts_.seed(key);
  solver_.reset_counters();
  escapes_ = undetermined_ = covariance_fallbacks_ = doubtful_ = exhausted_ = 0;
  findings_ = {};
  suspicion_ = {};
}

int Search::most_hypotheses() const {
  const bool keeps_rivals =
      arrival_.is_per_hypothesis() || model_.costs().has_mixture() || findings_.has_many_optima;
  return keeps_rivals ? settings_.hypotheses : 1;
}

void Search::solve_one(Hypothesis& hypothesis, const Effort& effort) {
  hypothesis.summary = solver_.solve(hypothesis.window, effort);
  set_score(hypothesis);
}

void Search::set_score(Hypothesis& hypothesis) {
  hypothesis.covariance.clear();
  hypothesis.score = std::isfinite(hypothesis.summary.cost) ? hypothesis.summary.cost : HUGE_VAL;
  if (!arrival_.is_per_hypothesis() || hypothesis.score == HUGE_VAL) return;
  Window& window = hypothesis.window;
  const Linearization* const equations = solver_.equations_at(window);
  if (equations == nullptr || !uncertainty_.factor_stand_ins(window, *equations, false)) {
    hypothesis.score = HUGE_VAL;
    return;
  }
  hypothesis.score += uncertainty_.log_determinant(window) / 2 - window.arrival.log_evidence;
}

void Search::rank() {
  if (hypotheses_.size() == 1) return;
  hypotheses_.sort();
  if (most_hypotheses() == 1) return hypotheses_.truncate(1);
  if (hypotheses_[0].covariance.empty()) set_covariance(hypotheses_[0], false);
  hypotheses_.prune(most_hypotheses());
}

void Search::branch(int term) {
  const int count = hypotheses_.size();
  for (int place = 0; place < count; ++place) {
    Window& parent = hypotheses_[place].window;
    const auto& parts = parent.costs[term]->parts;
    for (std::size_t part = parts.size(); part-- > 0;) {
      Window& window = part > 0 ? hypotheses_.add(parent).window : parent;
      window.costs[term] = parts[part].get();
      window.values[term] = parts[part]->mean;
      window.bound_multipliers[term] = 0;
    }
  }
  for (int place = 0; place < hypotheses_.size(); ++place) {
    solver_.budget().extend(kEvaluationsOfASolve);
    solve_one(hypotheses_[place], settings_.effort);
  }
  rank();
}

// It also finds the best's covariance, while the solver still has its equations.
void Search::mark_best() {
  Hypothesis& best = hypotheses_[0];
  const Window& window = best.window;
  const std::size_t size = window.layout.variables;
  best_.states.clear();
  if (best.summary.status != Status::kOk) return;
  set_covariance(best, true);
  best_.cost = best.summary.cost;
  best_.reach.clear();
  for (int stage = 0; stage < window.stages; ++stage) {
    best_.states.insert(best_.states.end(), window.state(stage), window.state(stage) + size);
    for (std::size_t i = 0; i < size; ++i)
      best_.reach.push_back(kRough.tolerance *
                            std::sqrt(best.covariance[(stage * size + i) * size + i]));
  }
  best.covariance.erase(best.covariance.begin(),
                        best.covariance.end() - static_cast<std::ptrdiff_t>(size * size));
}

void Search::try_last() {
  const int last = hypotheses_.size() - 1;
  Hypothesis& candidate = hypotheses_[last];
  Hypothesis& best = hypotheses_[0];
  solver_.budget().ration(kEvaluationsOfASolve);
  Effort rough = kRough;
  rough.known = &best_;
  candidate.summary = solver_.solve(candidate.window, rough);
  solver_.budget().ration(HUGE_VAL);
  optima_.add(candidate.summary);
  if (candidate.summary.is_known) return hypotheses_.truncate(last);
  bool promises = candidate.summary.is_better_than(best.summary, kLeastGain);
  const bool is_rival =
      arrival_.is_per_hypothesis() ||
      (findings_.has_many_optima && candidate.summary.cost < best.summary.cost + kMostScoreGap);
  if (!promises && is_rival && candidate.summary.status == Status::kOk) {
    if (best.covariance.empty()) set_covariance(best, false);
    promises = true;
    for (int place = 0; place < last; ++place) {
      promises = promises && !coincide(candidate, hypotheses_[place], best.covariance);
    }
  }
  if (!promises) return hypotheses_.truncate(last);
  solve_one(candidate, settings_.effort);
  rank();
  if (&hypotheses_[0] != &candidate) return;
  ++escapes_;
  mark_best();
}

void Search::explore(int count, bool widens) {
  optima_.clear();
  optima_.add(hypotheses_[0].summary);
  mark_best();
  const auto attempt = [&](const auto& place) {
    if (solver_.budget().is_spent()) return false;
    const bool placed = place(hypotheses_.add(hypotheses_[0].window).window);
    if (placed) {
      try_last();
    } else {
      hypotheses_.truncate(hypotheses_.size() - 1);
    }
    return placed;
  };
  const auto from_filter = [&](Window& window) {
    window.reset_multipliers();
    const bool suggested = arrival_.suggest(window);
    if (suggested) fit_arrival_components(window);
    return suggested;
  };
  if (count > 0 && attempt(from_filter)) --count;
  if (count > 0 && hypotheses_[0].window.first_step > 0) {
    attempt([&](Window& window) { return starts_.centre(window); });
    --count;
  }
  int number = 0;
  const auto from_draw = [&](Window& window) { return starts_.draw(number, window); };
  for (; number < count; ++number) attempt(from_draw);
  findings_.has_many_optima |= widens && optima_.suggests_many();
  if (!findings_.has_many_optima) return;
  for (; widens && number < kMostWideStarts && !optima_.is_complete(); ++number) attempt(from_draw);
  findings_.has_unseen_optima |= !optima_.is_complete();
}

void Search::search_further(const Request& request) {
  const Hypothesis& warm = hypotheses_[0];
  double excess = excess_cost(warm.window);
  const bool as_asked =
      settings_.starts > 0 && warm.window.first_step + warm.window.last() < settings_.search_steps;
  const bool explores = (suspicion_.calls_for_search(excess) && request.may_explore) ||
                        request.explores || warm.summary.status != Status::kOk;
  if (as_asked) solver_.budget().extend(kEvaluationsOfASolve * (settings_.starts - 1));
  if (const int count = as_asked   ? settings_.starts - 1
                        : explores ? default_starts_
                                   : 0;
      count > 0) {
    solver_.budget().calibrate();
    explore(count, !as_asked);
    excess = excess_cost(hypotheses_[0].window);
  }
  is_doubtful_ = findings_.has_unseen_optima && excess > kImplausibleExcess;
}

Hypothesis& Search::polish() {
  Hypothesis& best = hypotheses_[0];
  if (!model_.costs().has_mixture()) return best;
  solver_.budget().extend(kEvaluationsOfASolve);
  polished_.window = best.window;
  for (const ScalarCost*& cost : polished_.window.costs) {
    while (cost->whole != nullptr && has_smooth_parts(*cost->whole)) cost = cost->whole;
  }
  polished_.summary = solver_.solve(polished_.window, settings_.effort);
  polished_.covariance.clear();
  if (polished_.summary.status != Status::kOk && best.summary.status == Status::kOk) {
    polished_.summary = solver_.rescue(polished_.window, polished_.summary);
  }
  return polished_;
}

Hypothesis& Search::solve(const Request& request) {
  solver_.budget().renew(settings_.budget, hypotheses_[0].window.stages);
  is_doubtful_ = false;
  bool solved = false;
  if (model_.costs().has_mixture()) {
    const Window& first = hypotheses_[0].window;
    const int end = request.is_provisional ? first.layout.row(first.last()) : first.size();
    for (int term = 0; term < end; ++term) {
      for (; !hypotheses_[0].window.costs[term]->parts.empty(); solved = true) branch(term);
    }
  }
  if (!solved) {
    Effort effort = settings_.effort;
    effort.cold = request.cold;
    for (int place = 0; place < hypotheses_.size(); ++place) solve_one(hypotheses_[place], effort);
    rank();
  }

  Hypothesis& best = hypotheses_[0];
  if (best.summary.status == Status::kDiverged) starts_.centre(best.window);
  if (best.summary.status != Status::kOk) {
    best.summary = solver_.rescue(best.window, best.summary);
    set_score(best);
  }
  if (!model_.is_convex()) search_further(request);
  Hypothesis& result = polish();
  Status& status = result.summary.status;
  if (status == Status::kOk && is_doubtful_) {
    status = Status::kNotConverged;
    ++doubtful_;
  } else if (status != Status::kOk && solver_.budget().is_spent()) {
    ++exhausted_;
  }
  return result;
}

bool Search::factor(Window& window, Linearization& equations) {
  if (settings_.kkt_covariance) {
    if (model_.set_curvature(window, equations) &&
        uncertainty_.factor_kkt(window, equations, true)) {
      return true;
    }
    ++covariance_fallbacks_;
  }
  return uncertainty_.factor_stand_ins(window, equations, false);
}

const double* Search::invert(Window& window, const Spreads& spreads, bool& exists) {
  Linearization* const equations = solver_.equations_at(window);
  Riccati* const factors = solver_.has_factored(window) && !settings_.kkt_covariance
                               ? solver_.interior_point().plain_factors(window)
                               : nullptr;
  exists = equations != nullptr && (factors != nullptr || factor(window, *equations));
  if (!exists) return nullptr;
  return factors != nullptr ? factors->invert(window, *equations, spreads)
                            : uncertainty_.invert(window, *equations, spreads);
}

void Search::set_covariance(Hypothesis& solution, bool all) {
  const std::size_t size = solution.window.layout.variables;
  solution.root.clear();
  solution.covariance.resize(size * size * (all ? solution.window.stages : 1));
  bool exists = false;
  if (const double* const root = invert(solution.window, {solution.covariance.data(), all}, exists))
    solution.root.assign(root, root + size * size);
  if (!exists) std::fill(solution.covariance.begin(), solution.covariance.end(), Estimate::kNone);
}

void Search::check_second_order(Hypothesis& solution, bool curved) {
  Window& window = solution.window;
  if (solution.summary.status != Status::kOk || !(curved || has_open_arrival(window))) return;
  Linearization* const equations = solver_.equations_at(window);
  if (equations == nullptr) return;
  curved = curved && model_.set_curvature(window, *equations);
  if (!uncertainty_.factor_kkt(window, *equations, curved) || !uncertainty_.is_determined(window)) {
    ++undetermined_;
  }
}

void Search::add_counters(Counters& counters) const {
  solver_.add_counters(counters);
  if (escapes_ > 0) counters["better_starts"] += escapes_;
  if (doubtful_ > 0) counters["doubtful_optima"] += doubtful_;
  if (exhausted_ > 0) counters["budgets_spent"] += exhausted_;
  if (undetermined_ > 0) counters["undetermined"] += undetermined_;
  if (covariance_fallbacks_ > 0) counters["covariance_fallbacks"] += covariance_fallbacks_;
}

}  // namespace hindsight::horizon
