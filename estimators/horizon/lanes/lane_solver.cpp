#include "estimators/horizon/lanes/lane_solver.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "estimators/horizon/solvers/hinge.hpp"
#include "estimators/horizon/uncertainty.hpp"
#include "estimators/horizon/valleys.hpp"

namespace hindsight::horizon {
namespace {

// The first step starts from equations that are as much out as the last solve's last step was long,
// so the merit cannot judge a shorter one than this.
constexpr double kUncheckedFirst = 1e-2;
constexpr double kTiniest = std::numeric_limits<double>::min();

double share_before_boundary(double fall) { return fall > kToBoundary ? kToBoundary / fall : 1; }

}  // namespace

LaneSolver::LaneSolver(LaneWindows& windows, Hessian hessian)
    : windows_(windows),
      hessian_(hessian),
      progress_(windows.lanes()),
      solutions_(windows.lanes()),
      guard_weights_(windows.variables(), windows.lanes()),
      primal_(windows.lanes()),
      dual_(windows.lanes()) {}

void LaneSolver::solve(const LaneSet& lanes, const Effort& effort,
                       std::span<const KnownOptimum* const> known) {
  known_ = known;
  Tiles& window = windows_.window();
  const double defect_tolerance = std::sqrt(squared_defect_tolerance(effort));
  for (const int lane : lanes) {
    progress_[lane] = {};
    solutions_[lane] = {};
    solutions_[lane].touches_bound = effort.cold;
    window(kMu, lane) = effort.cold && windows_.has_bounds() ? kColdMu : least_mu(effort);
    window(kHasBarrier, lane) = 1;
    window(kBlend, lane) = 0;
    window(kDefectTolerance, lane) = defect_tolerance;
  }
  // A tile by itself stays in the cache, but an integrator gains more from lanes packed together.
  for (auto next = lanes.begin(); next != lanes.end();) {
    const auto end = windows_.is_continuous()
                         ? lanes.end()
                         : std::lower_bound(next, lanes.end(), *next - *next % kTile + kTile);
    working_.assign(std::exchange(next, end), end);
    iterate(effort);
  }
}

void LaneSolver::iterate(const Effort& effort) {
  solved_.clear();
  windows_.sweep(StageKernels::kBackward, working_);
  while (!working_.empty()) {
    windows_.sweep(StageKernels::kForward, working_);
    std::erase_if(working_, [&](int lane) { return !choose_step(lane, effort); });
    search_lines(effort);
    blend_hessians();
  }
  take_last_steps();
}

// Without the barrier.
double LaneSolver::merit(int lane, const Tiles& work) {
  double sum = windows_.backward_totals()(kCost, lane) + work(kMeritWork, lane) +
               defect_penalty(solutions_[lane].summary.iterations) * work(kMeritAbsoluteWork, lane);
  for (int index = 0; progress_[lane].is_guarded && index < windows_.stages(); ++index) {
    const Rows defects = windows_.stage(index, lane).from(windows_.layout().defects, 0);
    for (int i = 0; i < windows_.variables(); ++i)
      sum += guard_weights_(i, lane) * std::abs(*defects[i]);
  }
  return sum;
}

bool LaneSolver::guard_against_runaway(int lane) {
  Progress& own = progress_[lane];
  if (!own.has_grown && own.step.length < std::max(own.last_length, kRunawayLength)) return false;
  for (int i = 0; i < windows_.variables(); ++i) {
    double largest = 0;
    for (int index = 0; index < windows_.stages(); ++index) {
      largest = std::max(largest, std::abs(*windows_.stage(
                                      index, lane)[windows_.layout().defect_multipliers + i]));
    }
    double& weight = guard_weights_(i, lane);
    weight = own.has_grown ? std::max(largest, (weight + largest) / 2) : largest;
  }
  own.has_grown = true;
  return own.step.length > kRunawayLength;
}

bool LaneSolver::choose_step(int lane, const Effort& effort) {
  const Tiles& totals = windows_.forward_totals();
  Progress& own = progress_[lane];
  Summary& summary = solutions_[lane].summary;
  double& mu = windows_.window()(kMu, lane);
  const Step& step = own.step = {{share_before_boundary(totals(kSlackFall, lane)),
                                  share_before_boundary(totals(kMultiplierFall, lane))},
                                 totals(kStepLength, lane)};
  summary.cost = windows_.backward_totals()(kCost, lane);
  if (++summary.iterations > effort.most_iterations || !std::isfinite(step.length)) return false;
  if (!known_.empty() && windows_.leads_to(lane, *known_[lane])) {
    summary = {Status::kOk, summary.iterations, known_[lane]->cost, true};
    return false;
  }
  own.share = step.limits.primal;
  if (summary.iterations > 1 && has_converged(step, own.last_length, mu, effort) &&
      windows_.backward_totals()(kDefectExcess, lane) <= 0) {
    accept_solution(lane);
    return false;
  }
  solutions_[lane].touches_bound |= step.limits.primal < 1;
  own.start = NAN;
  own.backtracks = 0;
  if (const double raised = raised_mu(step, mu, own.raises, effort); raised > 0) {
    ++own.raises;
    own.last_length = own.comparable_length = HUGE_VAL;
    own.share = 0;
    windows_.centre(lane, mu = raised);
    return true;
  }
  own.is_guarded = guard_against_runaway(lane);
  if (own.is_guarded) own.share = std::min(own.share, trusted_share(step, own.last_taken));
  own.mu = mu;
  if (step.length > (summary.iterations == 1 ? kUncheckedFirst : kUnchecked))
    own.start = merit(lane, totals);
  // Nothing divides by a length of zero.
  own.last_length = std::max(step.length, kTiniest);
  mu = lowered_mu(step, mu, effort);
  primal_[lane] = windows_.window()(kShare, lane) = own.share;
  dual_[lane] = step.limits.dual;
  return true;
}

void LaneSolver::accept_solution(int lane) {
  const Tiles& totals = windows_.backward_totals();
  const double pull = totals(kLargestPull, lane);
  if (!(totals(kErrorGrowth, lane) < kMostStepGrowth && pull < kMostMultiplier)) return;
  // Any constraint pulls a little. The bounds of a density are no trap.
  bool& touches = solutions_[lane].touches_bound;
  touches = pull > (touches ? 0 : kLeastMultiplier);
  solutions_[lane].is_determined = totals(kLeastArrivalPivot, lane) >= kLeastCurvature;
  solved_.push_back(lane);
}

bool LaneSolver::judge_trial(int lane, const Effort& effort) {
  Progress& own = progress_[lane];
  const Tiles& totals = windows_.backward_totals();
  const bool is_finite = std::isfinite(totals(kCost, lane) + totals(kMeritAbsoluteWork, lane));
  const double rise = std::isnan(own.start)
                          ? NAN
                          : merit(lane, totals) - own.start -
                                own.mu * std::log(std::max(totals(kSlackGrowth, lane), kTiniest));
  const double expected = own.share * own.step.length;
  if (is_finite && (std::isnan(own.start) || is_sufficient(own.start, rise, expected))) {
    if (own.share > 0) accept_trial(lane);
    return false;
  }
  own.failures += is_finite ? 0 : 1;
  if (own.share == 0 || own.failures > effort.most_failures ||
      ++own.backtracks == kMostBacktracks) {
    std::erase(working_, lane);
    return false;
  }
  const double shorter =
      own.share * (std::isfinite(rise) ? backtracking_factor(rise, expected) : 0.25);
  primal_[lane] = shorter - own.share;
  own.share = windows_.window()(kShare, lane) = shorter;
  return true;
}

void LaneSolver::accept_trial(int lane) {
  Progress& own = progress_[lane];
  own.last_taken = own.share * own.share * own.step.length;
  own.exact_hessian |=
      hessian_ == Hessian::kAdaptive &&
      calls_for_exact_hessian(own.step, own.share, own.comparable_length,
                              solutions_[lane].summary.iterations, windows_.is_continuous());
  const bool is_comparable =
      own.share == 1 && own.step.limits.dual == 1 && windows_.window()(kMu, lane) == own.mu;
  own.comparable_length = is_comparable ? own.step.length : HUGE_VAL;
}

void LaneSolver::blend_hessians() {
  std::ranges::copy_if(working_, std::back_inserter(trying_),
                       [&](int lane) { return progress_[lane].exact_hessian; });
  if (trying_.empty()) return;
  windows_.set_curvature(trying_);
  for (const double blend : kBlends) {
    for (const int lane : trying_) windows_.window()(kBlend, lane) = blend;
    windows_.sweep(StageKernels::kBackward, trying_);
    std::erase_if(trying_, [&](int lane) {
      return blend == 0 || windows_.backward_totals()(kErrorGrowth, lane) < HUGE_VAL;
    });
  }
}

// A trial's backward sweep gives its merit, and begins the next Newton step.
void LaneSolver::search_lines(const Effort& effort) {
  for (trying_ = working_; !trying_.empty();) {
    move(trying_);
    windows_.linearize(trying_);
    windows_.sweep(StageKernels::kBackward, trying_);
    std::erase_if(trying_, [&](int lane) { return !judge_trial(lane, effort); });
  }
}

void LaneSolver::move(const LaneSet& lanes) {
  windows_.move(lanes, primal_.data(), dual_.data());
  for (const int lane : lanes) primal_[lane] = dual_[lane] = 0;
}

// Not before all have ended, since a lane is swept again for as long as a neighbour works.
void LaneSolver::take_last_steps() {
  std::ranges::sort(solved_);
  for (const int lane : solved_) {
    primal_[lane] = progress_[lane].step.limits.primal;
    dual_[lane] = progress_[lane].step.limits.dual;
    windows_.window()(kHasBarrier, lane) = windows_.window()(kBlend, lane) = 0;
  }
  move(solved_);
  windows_.sweep(StageKernels::kBackward, solved_);
  const Tiles& totals = windows_.backward_totals();
  for (const int lane : solved_) {
    LaneSolution& solution = solutions_[lane];
    solution.summary.cost = totals(kCost, lane);
    solution.suits_smoothing = totals(kErrorGrowth, lane) < kMostCovarianceGrowth;
    solution.excess =
        excess_of(totals(kSquares, lane), static_cast<int>(totals(kReadingCount, lane)));
    if (std::isfinite(solution.summary.cost)) solution.summary.status = Status::kOk;
  }
}

}  // namespace hindsight::horizon
