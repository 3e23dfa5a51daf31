#include "integrators/time/lane_integrator.hpp"

#include "numerics/dense/products.hpp"

namespace hindsight {
namespace {

constexpr int kSettlingAttempts = 6;
constexpr double kMostExplicitStepsLeft = 40;
// Without tangents an explicit step is cheap, and an event may end the integration at any time.
constexpr double kMostWatchedStepsLeft = 1000;
// A shorter step than 1e-15 of the interval no longer moves the time.
constexpr double kMostImplicitStepsLeft = 1e15;
// Each cut of a step towards an event gains several digits, so after these only rounding is left.
constexpr int kMostCuts = 12;

std::vector<Expr> rates_and_residuals(const Model& model) {
  std::vector<Expr> values = model.dynamics;
  values.insert(values.end(), model.residuals.begin(), model.residuals.end());
  return values;
}

}  // namespace

LaneIntegrator::LaneIntegrator(const Model& model, int order)
    : size_(model.size()),
      equations_(size_ + model.algebraic_count()),
      columns_(size_ + model.disturbance_count()),
      system_(model, rates_and_residuals(model), std::max(order, 1)),
      implicit_(make_radau_scheme(model, system_, order)),
      point_(equations_ + model.disturbance_count()),
      values_(equations_),
      curve_(kControlPoints, std::ssize(point_)) {
  if (model.algebraic_count() > 0) {
    algebraic_.emplace(model, 1);
  } else {
    explicit_ = make_explicit_scheme(model, system_, order);
  }
  if (order > 0) tangents_ = implicit_->identity_tangents();
  if (order > 1) hessian_.resize(static_cast<std::size_t>(columns_) * columns_);
}

void LaneIntegrator::reset_tangents() {
  for (int i = 0; i < size_; ++i) {
    std::fill_n(tangents_[i], columns_, 0.0);
    tangents_[i][i] = 1;
  }
}

bool LaneIntegrator::begin(const LaneInterval& interval, Goal goal) {
  std::fill(point_.begin(), point_.end(), 0.0);
  for (int i = 0; i < size_; ++i) point_[i] = interval.x[i][0];
  for (int i = 0; i < columns_ - size_; ++i) point_[equations_ + i] = interval.disturbances[i][0];
  if (!all_finite(point_)) return false;
  if (algebraic_ && !algebraic_->solve(point_.data(), interval.known)) return false;
  if (goal != Goal::kValues) reset_tangents();
  recorded_ = 0;
  system_.evaluate(point_.data(), interval.known, values_.data());
  return all_finite(values_);
}

// A long step can land on another root of the algebraic equations.
double LaneIntegrator::attempt_step(Scheme& scheme) {
  ++attempts_;
  const double error = scheme.attempt(point_.data());
  for (int j = 0; algebraic_ && error <= 1 && j < scheme.stage_count(); ++j) {
    if (algebraic_->is_wrong_root(scheme.stage(j), scheme.known_at(j))) return NAN;
  }
  return error;
}

bool LaneIntegrator::run_scheme(Scheme& scheme, const LaneInterval& interval, Goal goal,
                                double most_steps_left) {
  if (!begin(interval, goal)) return false;
  if (interval.length == 0) return true;
  if (!keeps_pivots_ || &scheme != implicit_.get()) scheme.reset();
  // A record must take the steps that the tangents took.
  const bool with_tangents =
      goal == Goal::kTangents || (goal == Goal::kRecord && scheme.judges_tangents());
  Progress progress{0, std::ceil(1 / scheme.longest_step())};
  for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
    if (attempt >= kSettlingAttempts && progress.steps_left > most_steps_left) return false;
    scheme.step.known = interval.known;
    scheme.step.known.time += progress.done * interval.length;
    scheme.step.length = progress.step() * interval.length;
    double error = attempt_step(scheme);
    if (with_tangents && error <= 1)
      error += scheme.linearize() ? scheme.push_tangents(tangents_) : NAN;
    if (!progress.judge(error, scheme.longest_step())) continue;
    std::copy_n(scheme.result(), equations_, point_.begin());
    if (with_tangents) scheme.swap_result_tangents(tangents_);
    if (goal == Goal::kRecord) {
      if (recorded_ == record_.size()) record_.emplace_back();
      record_[recorded_++] = scheme.step;
    }
    if (progress.finished()) return true;
  }
  return false;
}

Scheme* LaneIntegrator::run(const LaneInterval& interval, bool stiff, Goal goal) {
  if (!stiff && explicit_ && run_scheme(*explicit_, interval, goal, kMostExplicitStepsLeft))
    return explicit_.get();
  return run_scheme(*implicit_, interval, goal, kMostImplicitStepsLeft) ? implicit_.get() : nullptr;
}

double LaneIntegrator::follow_scheme(Scheme& scheme, const LaneInterval& interval, StepWatch& watch,
                                     int& budget, double most_steps_left) {
  if (!begin(interval, Goal::kValues)) return NAN;
  if (interval.length == 0) return 1;
  scheme.reset();
  Progress progress{0, std::ceil(1 / scheme.longest_step())};
  double share = progress.step();
  for (int attempt = 0, cuts = 0; budget > 0; ++attempt, --budget) {
    if (attempt >= kSettlingAttempts && progress.steps_left > most_steps_left) return NAN;
    scheme.step.known = interval.known;
    scheme.step.known.time += progress.done * interval.length;
    scheme.step.length = share * interval.length;
    double error = attempt_step(scheme);
    if (error <= 1) {
      scheme.write_curve(point_.data(), curve_);
      if (watch.reads_algebraic()) error = std::max(scheme.algebraic_error(curve_), error);
    }
    if (error <= 1) {
      const std::optional<double> event =
          watch.first_event(curve_, scheme.step.known, scheme.step.length);
      if (event == 0.0) return progress.done;
      if (event && *event < 1 && ++cuts <= kMostCuts) {
        share *= *event;
        continue;
      }
      std::copy_n(scheme.result(), equations_, point_.begin());
      if (event) return std::min(progress.done + share, 1.0);
    }
    if (cuts == 0) {
      progress.judge(error, scheme.longest_step());
      if (progress.finished()) return 1;
    } else if (error <= 1) {
      progress.done += share;
    } else {
      progress.steps_left = std::ceil(2 * (1 - progress.done) / share);
    }
    cuts = 0;
    share = progress.step();
  }
  return NAN;
}

double LaneIntegrator::follow(const LaneInterval& interval, StepWatch& watch, int& budget) {
  const double share =
      explicit_ ? follow_scheme(*explicit_, interval, watch, budget, kMostWatchedStepsLeft) : NAN;
  if (!std::isnan(share)) return share;
  return follow_scheme(*implicit_, interval, watch, budget, kMostImplicitStepsLeft);
}

bool LaneIntegrator::integrate(const LaneInterval& interval, bool stiff, Rows next, Rows jacobian) {
  const bool done =
      run(interval, stiff, jacobian.data != nullptr ? Goal::kTangents : Goal::kValues) != nullptr;
  for (int i = 0; i < size_; ++i) next[i][0] = done ? point_[i] : NAN;
  if (jacobian.data == nullptr) return done;
  for (int j = 0; j < columns_; ++j) {
    for (int i = 0; i < size_; ++i) jacobian[i + j * size_][0] = done ? tangents_[i][j] : NAN;
  }
  return done;
}

// Forwards for the steps, backwards for the multipliers, and forwards again for the tangents, which
// would be too large to keep.
bool LaneIntegrator::curvature(const LaneInterval& interval, ConstRows weights, Rows hessian) {
  Scheme* scheme = run(interval, false, Goal::kRecord);
  std::fill(hessian_.begin(), hessian_.end(), scheme != nullptr ? 0.0 : NAN);
  if (scheme != nullptr) {
    const std::size_t each = scheme->multiplier_count();
    multipliers_.resize(recorded_ * each);
    copy_rows(size_, 1, weights, {values_.data(), 1});
    for (std::size_t k = recorded_; k-- > 0;) {
      scheme->step = record_[k];
      scheme->linearize();
      scheme->pull_adjoint(values_.data(), &multipliers_[k * each]);
    }
    reset_tangents();
    for (std::size_t k = 0; k < recorded_; ++k) {
      scheme->step = record_[k];
      if (k > 0) scheme->linearize();  // The backward pass ended at the first step.
      scheme->push_tangents(tangents_);
      scheme->add_curvature(&multipliers_[k * each], hessian_.data());
      scheme->swap_result_tangents(tangents_);
    }
  }
  complete_hessian(columns_, hessian_.data(), hessian);
  return scheme != nullptr;
}

}  // namespace hindsight
