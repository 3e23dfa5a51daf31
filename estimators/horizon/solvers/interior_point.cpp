#include "estimators/horizon/solvers/interior_point.hpp"

#include <algorithm>
#include <utility>

#include "numerics/dense/vector_math.hpp"

namespace hindsight::horizon {
namespace {

// Costs are in nats and lengths in squared sds, so these hold in any units.

// A solve that can go no further has still converged if its step is below a hundredth of an sd.
constexpr double kAcceptable = 1e-4;
// The penalties are so steep that a feasible point, if there is one nearby, is found far sooner.
// The first iterations do not count, since any start may be infeasible.
constexpr int kMostInfeasibleIterations = 40;
constexpr int kUncountedIterations = 5;

// A violation that changes by less than this share in an iteration has come to rest.
constexpr double kStuckViolation = 0.01;
// Where the data may have outweighed the penalties, these are raised, as far as rounding lets them
// be.
constexpr double kSteepening = 1e3;
constexpr double kMostSteepness = 1e6;
// Both raises, and a few refinements of the scales on the way in from a far start.
constexpr int kMostTightenings = 6;

// Most solves end before this iteration, and so pay nothing for the cutting planes.
constexpr int kFirstIterationWithPlanes = 3;
// Each null step of the line search reveals a side of some kink. If they go on, it is a jump, which
// no plane shows.
constexpr int kMostNullSteps = 20;

}  // namespace

InteriorPoint::InteriorPoint(WindowModel& model, Linearization& equations, Hessian hessian,
                             Budget& budget)
    : model_(model),
      equations_(equations),
      hessian_(hessian),
      budget_(budget),
      riccati_(model.layout()),
      has_kinks_(has_kinks(model.model())) {}

Summary InteriorPoint::solve(Window& window, const Effort& effort) {
  is_frozen_ = needs_square_root_ = has_refined_scales_ = false;
  barrier_.set_steepness(1);
  model_.set_scales(window, equations_);
  Summary summary = iterate(window, effort);
  for (int round = 0; tighten_constraints(window, summary); ++round) {
    if (round == kMostTightenings || budget_.is_spent()) {
      summary.status = Status::kNotConverged;
      break;
    }
    const int iterations = summary.iterations;
    Effort anew = effort;
    anew.cold = true;
    window.reset_multipliers();
    summary = iterate(window, anew);
    summary.iterations += iterations;
  }
  return summary;
}

Riccati* InteriorPoint::plain_factors(const Window& window) {
  const bool is_plain =
      !is_frozen_ && blend_ == 0 && !is_damped_ && barrier_.empty() && costs_.are_normal();
  return is_plain && riccati_.suits_covariances(window, equations_) ? &riccati_ : nullptr;
}

bool InteriorPoint::tighten_constraints(const Window& window, const Summary& summary) {
  if (summary.status == Status::kDiverged || summary.is_known || costs_.hinged().empty())
    return false;
  if (summary.status == Status::kOk && !barrier_.is_touched(window.values.data())) return false;
  if (resolution_.refine_scales(window, equations_)) return has_refined_scales_ = true;
  if (barrier_.has_stale_scale(window, equations_)) return true;
  if (barrier_.violation() == 0 || window.cost() < kOverpoweringCost ||
      barrier_.steepness() >= kMostSteepness || !barrier_.is_saturated()) {
    return false;
  }
  barrier_.set_steepness(kSteepening * barrier_.steepness());
  return true;
}

Summary InteriorPoint::solve_frozen(const Window& anchor, Window& window, const Effort& effort) {
  is_frozen_ = true;
  frozen_.freeze(anchor);
  return iterate(window, effort);
}

bool InteriorPoint::evaluate_equations(Window& window, bool keep_hinged) {
  if (!is_frozen_) {
    budget_.charge_evaluation();
    return model_.linearize(window, keep_hinged, equations_);
  }
  frozen_.extrapolate(window, keep_hinged, equations_);
  return true;
}

bool InteriorPoint::evaluate_costs(const Window& window) {
  cost_ = costs_.evaluate(window.values.data(), slopes_.data(), weights_.data());
  if (!equations_.stage_slopes.empty()) {
    cost_ += window.total_stage_cost();
    equations_.add_stage_slopes(slopes_.data());
  }
  if (is_frozen_) cost_ += frozen_.add_curvature(window, equations_, frozen_blend_, slopes_.data());
  return std::isfinite(cost_);
}

// The states and the noise move inside their bounds before the model sees them. The rows follow.
bool InteriorPoint::initialize(Window& window, double mu, bool lazy) {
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
    double scale = cost.is_density() ? cost.sd : equations_.state_scales[place];
    if (has_refined_scales_) scale = refined_scale(window, equations_, term);
    if (!lazy || cost.is_density() || !barrier_.add_lazy(cost, term, scale, window)) {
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

bool InteriorPoint::reinitialize(Window& window, double mu) {
  barrier_.store_multipliers(window);
  return initialize(window, mu, false);
}

bool InteriorPoint::factor(const Window& window, bool exact) {
  const auto attempt = [&](double blend, double damping) {
    newton_weights_ = weights_;
    blend_ = blend;
    is_damped_ = damping > 0;
    if (blend > 0) costs_.blend(blend, newton_weights_.data());
    for (int term = 0; damping > 0 && term < window.size(); ++term) {
      const double sd = window.costs[term]->sd;
      if (sd > 0) newton_weights_[term] += damping / (sd * sd);
    }
    if (needs_square_root_)
      return riccati_.factor_square_root(window, equations_, newton_weights_.data());
    return riccati_.factor(window, equations_, newton_weights_.data(),
                           is_frozen_ ? blend * frozen_blend_ : blend);
  };
  for (const double blend : kBlends) {
    if (((exact && !needs_square_root_) || blend == 0) && attempt(blend, 0)) return true;
  }
  if (!std::exchange(needs_square_root_, true) && attempt(0, 0)) return true;
  // From a damping that is lost beside a term's own weight to one beside which all else is lost.
  for (int power = -8; power <= 16; power += 2) {
    if (attempt(0, std::pow(10.0, power))) return true;
  }
  return false;
}

bool InteriorPoint::has_lost_digits(const Window& window) {
  if (riccati_.has_digits_left(window, equations_)) return false;
  progress_.last_length = HUGE_VAL;
  return needs_square_root_ = true;
}

bool InteriorPoint::uses_planes() const {
  return has_kinks_ && !is_frozen_ && progress_.iteration >= kFirstIterationWithPlanes;
}

HINDSIGHT_FUSED double InteriorPoint::squared_length(const Window& window) const {
  const double* const step = step_.data();
  const double* const weights = weights_.data();
  const int size = window.size();
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int term = 0; term < size; ++term) sum += weights[term] * step[term] * step[term];
  return sum;
}

// A state that no cost sees must still satisfy its equation.
bool InteriorPoint::are_defects_below(const Window& window, double squared_tolerance) const {
  const Layout layout = window.layout;
  for (int i = 0; i < layout.variables; ++i) {
    const double most = std::sqrt(squared_tolerance) * equations_.state_scales[i];
    for (int term = layout.state(0) + i; term < window.size(); term += layout.width()) {
      if (std::abs(equations_.defects[term]) > most) return false;
    }
  }
  return true;
}

HINDSIGHT_FUSED void InteriorPoint::set_values(Window& window, double share) {
  double* const values = window.values.data();
  const double* const origin = origin_.data();
  const double* const step = step_.data();
  const int size = window.size();
#pragma omp simd
  for (int term = 0; term < size; ++term) values[term] = origin[term] + share * step[term];
}

bool InteriorPoint::compute_newton_step(Window& window) {
  barrier_.add_to_newton(window.values.data(), mu_, slopes_.data(), weights_.data());
  bool exact = progress_.exact_hessian && !needs_square_root_;
  if (exact && !is_frozen_) {
    budget_.charge_evaluation();
    exact = model_.set_curvature(window, equations_);
  }
  if (!factor(window, exact)) return false;
  const NewtonStep newton = {newton_weights_.data(), slopes_.data(), equations_.defects.data(),
                             step_.data(), window.defect_multipliers.data()};
  planes_.linearize(window, equations_);
  riccati_.solve(window, equations_, newton);
  plane_error_ = planes_.correct(window, equations_, riccati_, newton);
  return true;
}

Step InteriorPoint::limit_step(const Window& window) {
  const StepLimits limits = barrier_.fraction_to_boundary(step_.data());
  origin_ = window.values;
  return {limits, std::max(squared_length(window), limits.squared_length) + plane_error_};
}

bool InteriorPoint::leads_to(const Window& window, const KnownOptimum& known) const {
  const Layout layout = window.layout;
  if (known.states.empty()) return false;
  for (int stage = 0, k = 0; stage < window.stages; ++stage) {
    for (int term = layout.state(stage); term < layout.row(stage); ++term, ++k) {
      if (!(std::abs(window.values[term] + step_[term] - known.states[k]) <= known.reach[k]))
        return false;
    }
  }
  return true;
}

void InteriorPoint::choose_hessian(const Step& step, double share) {
  const bool is_slow = calls_for_exact_hessian(
      step, share, mu_ == progress_.last_mu ? progress_.last_length : HUGE_VAL, progress_.iteration,
      model_.model().continuous);
  progress_.exact_hessian |=
      hessian_ == Hessian::kExact || (hessian_ == Hessian::kAdaptive && is_slow);
  progress_.last_mu = share == 1 && step.limits.dual == 1 ? mu_ : 0;
}

void InteriorPoint::watch_violation() {
  if (progress_.iteration <= kUncountedIterations) return;
  const double violation = barrier_.violation();
  progress_.infeasible_iterations = violation > 0 ? progress_.infeasible_iterations + 1 : 0;
  progress_.is_violation_stuck =
      std::abs(violation - progress_.last_violation) < kStuckViolation * violation;
  progress_.last_violation = violation;
}

bool InteriorPoint::is_acceptable(const Window& window) const {
  return progress_.last_length <= kAcceptable && mu_ <= kAcceptable * kAcceptable &&
         are_defects_below(window, kAcceptable);
}

void InteriorPoint::settle_rows(Window& window, double share) {
  for (const int term : hinged_rows_) {
    const double value = window.values[term] + share * equations_.defects[term];
    if (!window.costs[term]->is_density()) window.values[term] = value;
  }
}

Summary InteriorPoint::finish(Window& window, Status status) {
  barrier_.store_multipliers(window);
  const double violation = barrier_.violation();
  if (violation > 0) {
    const bool is_at_rest = status == Status::kOk || progress_.is_violation_stuck;
    status = is_at_rest && barrier_.is_saturated() ? Status::kInfeasible : Status::kNotConverged;
  }
  return {status, progress_.iteration, window.cost() + violation};
}

Summary InteriorPoint::iterate(Window& window, const Effort& effort) {
  for (auto* array : {&slopes_, &weights_, &step_}) array->resize(window.size());
  costs_.load(window);
  planes_.clear();
  failures_left_ = effort.most_failures;
  progress_ = {.exact_hessian = is_frozen_ || (hessian_ == Hessian::kExact && !effort.cold)};
  const double first_mu = effort.cold && !costs_.hinged().empty() ? kColdMu : 0;
  if (!initialize(window, std::max(first_mu, least_mu(effort)), !effort.cold)) return {};

  while (progress_.iteration < effort.most_iterations &&
         progress_.infeasible_iterations < kMostInfeasibleIterations && !budget_.is_spent()) {
    ++progress_.iteration;
    if (!compute_newton_step(window)) break;
    if (barrier_.crosses_lazy_bound(window.values.data(), step_.data())) {
      if (!reinitialize(window, mu_)) return {};
      continue;
    }
    const Step step = limit_step(window);
    if (!std::isfinite(step.length)) break;
    if (effort.known != nullptr && leads_to(window, *effort.known))
      return {Status::kOk, progress_.iteration, effort.known->cost, true};
    if (has_converged(step, progress_.last_length, mu_, effort) &&
        are_defects_below(window, squared_defect_tolerance(effort))) {
      if (has_lost_digits(window)) {
        evaluate_costs(window);
        continue;
      }
      set_values(window, step.limits.primal);
      settle_rows(window, 1 - step.limits.primal);
      equations_.extrapolate_stage_costs(origin_.data(), window);
      barrier_.move(step.limits.primal, step.limits.dual);
      return finish(window, Status::kOk);
    }
    if (const double raised = raised_mu(step, mu_, progress_.raises, effort);
        raised > 0 && barrier_.violation() == 0) {
      ++progress_.raises;
      progress_.last_length = HUGE_VAL;
      if (!reinitialize(window, raised)) return {};
      continue;
    }
    const double share = line_search(window, step);
    if (share == 0 && has_lost_digits(window)) continue;
    if (share == 0 && blend_ > 0 && !is_frozen_ && failures_left_ >= 0) {
      progress_.exact_hessian = false;
      continue;
    }
    if (share == 0) {
      progress_.last_length = step.length;
      if (has_kinks_ && !is_frozen_ && failures_left_ >= 0 &&
          ++progress_.null_steps < kMostNullSteps)
        continue;
      break;
    }
    barrier_.move(share, step.limits.dual);
    progress_.last_taken = share * share * step.length;
    planes_.move(share * std::sqrt(step.length));
    choose_hessian(step, share);
    mu_ = lowered_mu(step, mu_, effort);
    progress_.last_length = step.length;
    watch_violation();
  }
  settle_rows(window, 1);
  return finish(window, is_acceptable(window) ? Status::kOk : Status::kNotConverged);
}

}  // namespace hindsight::horizon
