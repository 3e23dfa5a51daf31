// Stiff equations and a DAE against PETSc's time stepper, on equations that are written out here.
#include <gmock/gmock.h>
#include <petscts.h>

#include <array>
#include <cmath>

#include "integrators/time/transition.hpp"
#include "tests/support/models.hpp"

namespace hindsight::testing {
namespace {

using Point = std::array<double, 3>;
using Residual = Point (*)(const double* x, const double* rate);

Point integrate_by_petsc(Residual residual, Point x, double length) {
  const auto evaluate = [](TS, PetscReal, Vec point, Vec rates, Vec result, void* function) {
    const double* values = nullptr;
    const double* slopes = nullptr;
    VecGetArrayRead(point, &values);
    VecGetArrayRead(rates, &slopes);
    const Point found = (*static_cast<Residual*>(function))(values, slopes);
    VecRestoreArrayRead(rates, &slopes);
    VecRestoreArrayRead(point, &values);
    for (PetscInt i = 0; i < 3; ++i) VecSetValue(result, i, found[i], INSERT_VALUES);
    return PetscErrorCode{0};
  };
  TS stepper = nullptr;
  Vec state = nullptr;
  VecCreateSeqWithArray(PETSC_COMM_SELF, 1, 3, x.data(), &state);
  TSCreate(PETSC_COMM_SELF, &stepper);
  TSSetIFunction(stepper, nullptr, evaluate, &residual);
  TSSetMaxTime(stepper, length);
  TSSetFromOptions(stepper);
  EXPECT_EQ(TSSolve(stepper, state), 0);
  TSDestroy(&stepper);
  VecDestroy(&state);
  return x;
}

void expect_agreement(const ModelText& text, Residual residual, const Point& start, double length) {
  const ModelPtr model = text.build();
  const double time = 0;
  Point next{};
  Transition(*model, {})
      .advance(1, ConstRows(start.data()), {}, {{{}, &time}, &length}, {next.data(), 1});
  const Point expected = integrate_by_petsc(residual, start, length);
  for (int i = 0; i < model->size(); ++i) {
    EXPECT_NEAR(next[i], expected[i], 1e-5 * std::abs(expected[i])) << text.equations;
  }
}

TEST(Transition, AgreesWithPetsc) {
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  PetscOptionsInsertString(
      nullptr,
      "-no_signal_handler -ts_type bdf -ts_bdf_order 5 -ts_dt 1e-9 -ts_rtol 1e-10 -ts_atol 1e-13 "
      "-ts_exact_final_time matchstep -ts_max_snes_failures -1 -ts_max_reject -1 -snes_fd -pc_type "
      "lu");
  ASSERT_EQ(PetscInitializeNoArguments(), 0);
  // The three-species reactor at a thousand times its usual pressure.
  expect_agreement(
      {.states = "a b c",
       .equations = "r = 0.5 * a - 0.05 * b * c\ns = 0.2 * b^2 - 0.01 * c\na' = -r\nb' = r - 2 * "
                    "s\nc' = r + s",
       .prior = {{"a", "normal(0, 1)"}, {"b", "normal(0, 1)"}, {"c", "normal(0, 1)"}}},
      [](const double* x, const double* rate) {
        const double r = 0.5 * x[0] - 0.05 * x[1] * x[2];
        const double s = 0.2 * x[1] * x[1] - 0.01 * x[2];
        return Point{rate[0] + r, rate[1] - r + 2 * s, rate[2] - r - s};
      },
      {500, 50, 4000}, 25);
  expect_agreement(
      {.states = "a b",
       .algebraic = "z",
       .equations = "a' = 1000 * (z - a)\nb' = -a\n0 = z^3 + z - b",
       .prior = {{"a", "normal(0, 1)"}, {"b", "normal(0, 1)"}}},
      [](const double* x, const double* rate) {
        return Point{rate[0] - 1000 * (x[2] - x[0]), rate[1] + x[0],
                     std::pow(x[2], 3) + x[2] - x[1]};
      },
      {0, 2, 1}, 2);
  PetscFinalize();
}

}  // namespace
}  // namespace hindsight::testing
