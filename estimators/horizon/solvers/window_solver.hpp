// Solves a window by the method that the job names, and by the next one if that fails.
#pragma once

#include <memory>

#include "estimators/horizon/solvers/interior_point.hpp"
#include "estimators/horizon/solvers/tao_solver.hpp"

namespace hindsight::horizon {

class WindowSolver {
 public:
  WindowSolver(WindowModel& model, const Settings& settings);

  // One attempt.
  Summary solve(Window& window, const Effort& effort);
  // For a window whose solve ended in `failed`: a cold start from where it stands, and then TAO.
  Summary rescue(Window& window, const Summary& failed);

  // Whether this window was the last to be solved, and by the interior-point method.
  bool has_factored(const Window& window) const { return factored_ == &window; }
  // The equations at the window's trajectory, or null if they are not finite.
  Linearization* equations_at(Window& window);
  InteriorPoint& interior_point() { return interior_point_; }

  Budget& budget() { return budget_; }

  void reset_counters() {
    counts_ = {};
    fallbacks_ = 0;
  }
  void add_counters(Counters& counters) const;

 private:
  Summary solve_by_tao(Window& window, const Effort& effort);

  WindowModel& model_;
  const Settings& settings_;
  Budget budget_;
  Linearization equations_;
  Resolution resolution_;
  InteriorPoint interior_point_;
  std::unique_ptr<TaoSolver> tao_;  // Starting PETSc takes time, so it waits until it is needed.
  Window spare_;
  const Window* factored_ = nullptr;
  const Window* linearized_ = nullptr;
  SolveCounts counts_;
  std::int64_t fallbacks_ = 0;
};

}  // namespace hindsight::horizon
