#include "estimators/horizon/solvers/window_solver.hpp"

namespace hindsight::horizon {
namespace {

// Beyond this many entries in a window's Jacobians, a fallback would take minutes.
constexpr std::size_t kMostFallbackEntries = 100'000;

}  // namespace

WindowSolver::WindowSolver(WindowModel& model, const Settings& settings)
    : model_(model),
      settings_(settings),
      budget_(model),
      interior_point_(model, equations_, settings.hessian, budget_),
      spare_(model.layout()) {}

Summary WindowSolver::solve(Window& window, const Effort& effort) {
  const Summary summary =
      settings_.uses_tao ? solve_by_tao(window, effort) : interior_point_.solve(window, effort);
  linearized_ = factored_ =
      !settings_.uses_tao && summary.status == Status::kOk && !summary.is_known ? &window : nullptr;
  counts_.add(summary);
  return summary;
}

Summary WindowSolver::solve_by_tao(Window& window, const Effort& effort) {
  if (!tao_) tao_ = std::make_unique<TaoSolver>(model_, equations_, settings_, budget_);
  return tao_->solve(window, effort);
}

Summary WindowSolver::rescue(Window& window, const Summary& failed) {
  Summary best = failed;
  Effort effort = settings_.effort;
  effort.cold = true;
  const auto attempt = [&](auto method) {
    spare_ = window;
    spare_.reset_multipliers();
    const Summary summary = (this->*method)(spare_, effort);
    if (!summary.is_better_than(best, 0)) return;
    best = summary;
    window = spare_;
  };
  if (!budget_.is_spent()) attempt(&WindowSolver::solve);
  if (best.status == Status::kNotConverged && !settings_.uses_tao && !budget_.is_spent() &&
      equations_.transitions.size() <= kMostFallbackEntries) {
    ++fallbacks_;
    attempt(&WindowSolver::solve_by_tao);
  }
  linearized_ = factored_ = nullptr;
  return best;
}

Linearization* WindowSolver::equations_at(Window& window) {
  if (linearized_ == &window) return &equations_;
  factored_ = nullptr;
  model_.set_scales(window, equations_);
  linearized_ = model_.linearize(window, true, equations_) ? &window : nullptr;
  if (linearized_ == nullptr) return nullptr;
  if (has_equality(window)) resolution_.refine_scales(window, equations_);
  return &equations_;
}

void WindowSolver::add_counters(Counters& counters) const {
  counts_.add_to(counters);
  if (fallbacks_ > 0) counters["fallbacks"] += fallbacks_;
}

}  // namespace hindsight::horizon
