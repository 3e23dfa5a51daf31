#include "estimators/horizon/solvers/interior_point.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace hindsight::horizon {
namespace {

constexpr double kColdMu = 1e-1;
constexpr double kMostRaisedMu = 1e-2;
constexpr int kMostRaises = 4;
// A step that a bound cuts to less than this share is blocked.
constexpr double kBlocked = 0.3;
constexpr double kBlockedCold = 0.003;
// Below this squared length a step is taken unchecked: the merit would show only rounding.
constexpr double kUnchecked = 1e-6;
// A solve that can go no further has still converged if its step is below this squared length.
constexpr double kAcceptable = 1e-4;
constexpr double kSufficientDecrease = 1e-4;
constexpr int kMostBacktracks = 25;
constexpr int kMostInfeasibleIterations = 40;
// The exact Hessian of a continuous model costs as much as many steps of Gauss-Newton.
constexpr int kPatienceDiscrete = 3;
constexpr int kPatienceContinuous = 12;
constexpr double kSlowContraction = 0.1;
// Of squared lengths: the most that the next step is trusted to shrink, and a factor of safety.
constexpr double kBestContraction = 1e-4;
constexpr double kCaution = 10;
constexpr std::array<double, 5> kBlends = {1, 0.85, 0.6, 0.3, 0};

double least_mu(const Effort& effort) { return 0.1 * effort.tolerance * effort.tolerance; }

double next_mu(double mu, double share, double squared_length) {
  const double shrink = share > 0.9 ? std::clamp(std::sqrt(mu), 2e-3, 0.03) : share > 0.5 ? 0.2 : 1;
  return std::min(mu, std::max(shrink * mu, 1e-4 * squared_length));
}

double defect_penalty(int iteration) { return iteration < 20 ? 0.2 : iteration < 40 ? 1.0 : 2.0; }

}  // namespace

InteriorPoint::InteriorPoint(WindowModel& model, Linearization& equations, Hessian hessian)
    : model_(model), equations_(equations), hessian_(hessian), riccati_(model.layout()) {}

Summary InteriorPoint::solve(Window& window, const Effort& effort) {
  is_frozen_ = false;
  model_.set_scales(window, equations_);
  return iterate(window, effort);
}

Summary InteriorPoint::solve_frozen(const Window& anchor, Window& window, const Effort& effort) {
  is_frozen_ = true;
  frozen_.freeze(anchor);
  return iterate(window, effort);
}

bool InteriorPoint::evaluate_equations(Window& window, bool keep_hinged) {
  if (!is_frozen_) return model_.linearize(window, keep_hinged, equations_);
  frozen_.extrapolate(window, keep_hinged, equations_);
  return true;
}

bool InteriorPoint::evaluate_costs(const Window& window) {
  cost_ = costs_.evaluate(window.values.data(), slopes_.data(), weights_.data());
  if (is_frozen_) cost_ += frozen_.add_curvature(window, equations_, frozen_blend_, slopes_.data());
  return std::isfinite(cost_);
}

// The states and the noise move inside their bounds before the model sees them. The rows follow.
bool InteriorPoint::restart(Window& window, double mu, bool lazy) {
  mu_ = mu;
  const Layout layout = window.layout;
  barrier_.clear();
  hinged_rows_.clear();
  int first = 0;  // Of the stage that holds the term.
  int next = layout.state(0);
  for (const int term : costs_.hinged()) {
    while (term >= next) first = std::exchange(next, next + layout.width());
    const ScalarCost& cost = *window.costs[term];
    const int place = term - first;
    if (place >= layout.variables && place < layout.variables + layout.rows) {
      hinged_rows_.push_back(term);
      continue;
    }
    const double scale = cost.is_density() ? cost.sd : equations_.state_scales[place];
    if (!lazy || cost.is_density() || !barrier_.add_dormant(cost, term, scale, window)) {
      barrier_.add(cost, term, scale, mu, window);
    }
  }
  if (!evaluate_equations(window, false)) return false;
  for (const int term : hinged_rows_) {
    const double value = window.values[term];
    barrier_.add(*window.costs[term], term, equations_.scale(window, term), mu, window);
    equations_.defects[term] = value - window.values[term];
  }
  return evaluate_costs(window);
}

bool InteriorPoint::factor(const Window& window, bool exact) {
  const auto attempt = [&](double blend, double damping) {
    newton_weights_ = weights_;
    blend_ = blend;
    if (blend > 0) costs_.blend(blend, newton_weights_.data());
    for (int term = 0; damping > 0 && term < window.size(); ++term) {
      const double sd = window.costs[term]->sd;
      if (sd > 0) newton_weights_[term] += damping / (sd * sd);
    }
    return riccati_.factor(window, equations_, newton_weights_.data(),
                           is_frozen_ ? blend * frozen_blend_ : blend);
  };
  for (const double blend : kBlends) {
    if ((exact || blend == 0) && attempt(blend, 0)) return true;
  }
  for (int power = -8; power <= 16; power += 2) {
    if (attempt(0, std::pow(10.0, power))) return true;
  }
  return false;
}

double InteriorPoint::squared_length(const Window& window) const {
  const double* const step = step_.data();
  const double* const weights = weights_.data();
  const int size = window.size();
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int term = 0; term < size; ++term) sum += weights[term] * step[term] * step[term];
  return sum;
}

// A state that no cost sees must still satisfy its equation.
bool InteriorPoint::are_settled(const Window& window, double squared_tolerance) const {
  const Layout layout = window.layout;
  for (int i = 0; i < layout.variables; ++i) {
    const double most = std::sqrt(squared_tolerance) * equations_.state_scales[i];
    for (int term = layout.state(0) + i; term < window.size(); term += layout.width()) {
      if (std::abs(equations_.defects[term]) > most) return false;
    }
  }
  return true;
}

double InteriorPoint::defect_merit(const Window& window, double penalty) const {
  const double* const defects = equations_.defects.data();
  const double* const multipliers = window.defect_multipliers.data();
  const int size = window.size();
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int term = 0; term < size; ++term) {
    const double work = multipliers[term] * defects[term];
    sum += work + penalty * std::abs(work);
  }
  return sum;
}

void InteriorPoint::set_values(Window& window, double share) {
  double* const values = window.values.data();
  const double* const origin = origin_.data();
  const double* const step = step_.data();
  const int size = window.size();
#pragma omp simd
  for (int term = 0; term < size; ++term) values[term] = origin[term] + share * step[term];
}

double InteriorPoint::search(Window& window, double reach, double squared_length, double penalty) {
  const bool checked = squared_length > kUnchecked;
  const auto merit = [&](double share) {
    return cost_ + barrier_.cost(window.values.data(), share, mu_) + defect_merit(window, penalty);
  };
  const double start = checked ? merit(0) : 0;
  const double rounding = 1e-13 * std::abs(start);
  double share = reach;
  for (int backtrack = 0; backtrack < kMostBacktracks; ++backtrack) {
    set_values(window, share);
    if (!evaluate_equations(window, true) || !evaluate_costs(window)) {
      if (--failures_left_ < 0) break;
      share /= 4;
      continue;
    }
    if (!checked) return share;
    const double rise = merit(share) - start;
    const double expected = share * squared_length;
    if (rise <= rounding - kSufficientDecrease * expected) return share;
    share *= std::clamp(expected / (2 * (rise + expected)), 0.1, 0.5);
  }
  window.values = origin_;
  evaluate_equations(window, true);
  evaluate_costs(window);
  return 0;
}

Summary InteriorPoint::finish(Window& window, Status status, int iterations) {
  barrier_.store_multipliers(window);
  const double violation = barrier_.violation();
  return {violation > 0 ? Status::kInfeasible : status, iterations, window.cost() + violation};
}

Summary InteriorPoint::iterate(Window& window, const Effort& effort) {
  for (auto* array : {&slopes_, &weights_, &step_}) array->resize(window.size());
  costs_.load(window);
  failures_left_ = effort.most_failures;
  const double least = least_mu(effort);
  const double tolerance = effort.tolerance * effort.tolerance;
  const bool hinged = !costs_.hinged().empty();
  if (!restart(window, effort.cold && hinged ? std::max(kColdMu, least) : least, !effort.cold))
    return {};

  const int patience = model_.model().continuous ? kPatienceContinuous : kPatienceDiscrete;
  bool exact = is_frozen_ || (hessian_ == Hessian::kExact && !effort.cold);
  double last_length = HUGE_VAL;
  double last_mu = 0;
  int raises = 0;
  int infeasible = 0;
  int iteration = 0;
  while (iteration < effort.most_iterations && infeasible < kMostInfeasibleIterations) {
    ++iteration;
    barrier_.add_to_newton(window.values.data(), mu_, slopes_.data(), weights_.data());
    if (!factor(window, exact && (is_frozen_ || model_.set_curvature(window, equations_)))) break;
    riccati_.solve(window, equations_,
                   {newton_weights_.data(), slopes_.data(), equations_.defects.data(), step_.data(),
                    window.defect_multipliers.data()});
    if (barrier_.wakes(window.values.data(), step_.data())) {
      barrier_.store_multipliers(window);
      if (!restart(window, mu_, false)) return {};
      continue;
    }
    const Barrier::Reach reach = barrier_.follow(step_.data());
    const double length = std::max(squared_length(window), reach.squared_length);
    if (!std::isfinite(length)) break;
    origin_ = window.values;
    // The steps shrink about geometrically, which tells how long the next would be.
    const double next_length =
        last_length < HUGE_VAL
            ? length * std::clamp(kCaution * length / last_length, kBestContraction, 1.0)
            : length;
    if (mu_ <= least && next_length <= tolerance && reach.primal > 0.99 && reach.dual > 0.99 &&
        are_settled(window, tolerance / kBestContraction)) {
      set_values(window, reach.primal);
      barrier_.move(reach.primal, reach.dual);
      return finish(window, Status::kOk, iteration);
    }
    const double raised = std::min(kMostRaisedMu, 0.01 * length);
    if (reach.primal < (effort.cold ? kBlockedCold : kBlocked) && raised > 100 * mu_ &&
        raises < kMostRaises && barrier_.violation() == 0) {
      ++raises;
      barrier_.store_multipliers(window);
      if (!restart(window, raised, false)) return {};
      last_length = HUGE_VAL;
      continue;
    }
    const double share = search(window, reach.primal, length, defect_penalty(iteration));
    if (share == 0) {
      if (blend_ == 0 || is_frozen_ || failures_left_ < 0) {
        last_length = length;
        break;
      }
      exact = false;
      continue;
    }
    barrier_.move(share, reach.dual);
    // While the barrier parameter falls, it sets the pace, and the Hessian is not to blame.
    const bool slow = share < reach.primal ||
                      (share == 1 && mu_ == last_mu && length > kSlowContraction * last_length);
    last_mu = share == 1 && reach.dual == 1 ? mu_ : 0;
    exact = exact || hessian_ == Hessian::kExact ||
            (hessian_ == Hessian::kAdaptive && slow && iteration >= patience);
    mu_ = std::max(least, next_mu(mu_, std::min(reach.primal, reach.dual), length));
    last_length = length;
    if (iteration > 5) infeasible = barrier_.violation() > 0 ? infeasible + 1 : 0;
  }
  const bool acceptable = last_length <= kAcceptable && mu_ <= kAcceptable * kAcceptable &&
                          are_settled(window, kAcceptable);
  return finish(window, acceptable ? Status::kOk : Status::kNotConverged, iteration);
}

bool InteriorPoint::prepare_correction(Window& window) {
  if (!evaluate_costs(window)) return false;
  barrier_.add_to_newton(window.values.data(), mu_, slopes_.data(), weights_.data());
  const bool exact = hessian_ != Hessian::kGaussNewton && model_.set_curvature(window, equations_);
  const bool factored = factor(window, exact);
  frozen_blend_ = blend_;
  return factored;
}

bool InteriorPoint::correct(const double* old_rows, Window& window) {
  const int first = window.layout.row(window.last());
  const int rows = window.layout.rows;
  std::fill(slopes_.begin(), slopes_.end(), 0.0);
  for (int j = 0; j < rows; ++j) {
    slopes_[first + j] = newton_weights_[first + j] * (window.values[first + j] - old_rows[j]);
  }
  riccati_.solve(window, equations_,
                 {newton_weights_.data(), slopes_.data(), nullptr, step_.data()});
  origin_ = window.values;
  for (int j = 0; j < rows; ++j) {
    origin_[first + j] = old_rows[j];
    step_[first + j] += window.values[first + j] - old_rows[j];
  }
  if (!barrier_.keeps_active_set(step_.data()) || barrier_.wakes(origin_.data(), step_.data())) {
    return false;
  }
  set_values(window, 1);
  return true;
}

}  // namespace hindsight::horizon
