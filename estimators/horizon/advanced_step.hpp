// The advanced step of Zavala, Laird and Biegler. Between samples, the window is solved with the
// measurement that it expects, and the exact Hessian is factored there. When the real one comes:
//
// - its sensitivity corrects the solution, with an error of second order in the surprise;
// - if that would change the active set, or the new measurement's cost is not the quadratic that
//   was factored, the window is solved with its equations frozen, which needs no integration;
// - if the sample comes at an unexpected time, or neither gives a feasible estimate, the window is
//   solved in full. These misses are counted.
#pragma once

#include <memory>

#include "estimators/horizon/settings.hpp"
#include "model/model.hpp"

namespace hindsight::horizon {

std::unique_ptr<Estimator> make_advanced_step(const ModelPtr& model, const Settings& settings);

}  // namespace hindsight::horizon
