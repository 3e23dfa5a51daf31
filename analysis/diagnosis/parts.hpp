// The parts of a diagnosis. Those about rest use the sample that the system holds.
#pragma once

#include <functional>

#include "analysis/diagnosis/system.hpp"

namespace hindsight::diagnosis {

// Of the whole trajectory, and of its consecutive windows.
void add_gramians(System& system, const Trajectory& trajectory, Diagnosis& diagnosis);

// Newton's method for any number of equations, by shortest steps in units of `scale`. A variable
// of scale 0 stays. It has converged once no equation's own zero is further than `tolerance`.
using Equations = std::function<Linearization(const Vector&)>;
struct NewtonOptions {
  double tolerance = 1e-10;
  int iterations = 100;
  double longest_step = INFINITY;
};
std::optional<Vector> find_root(const Equations& equations, Vector x, const Vector& scale,
                                const NewtonOptions& options = {});

// Where the system comes to rest from x, if it does.
std::optional<Vector> settle(System& system, Vector x);
// These two fill in a `rest` that has its measurement, in this order.
void add_steady_states(System& system, const Vector& plant_state, Rest& rest);
void add_filter_steady_states(System& system, const Vector& plant_state,
                              const std::vector<Vector>& hints, Rest& rest);

RankConditions count_ranks(System& system, const std::vector<std::vector<double>>& stoichiometry,
                           const Vector& near);

// Independent standard normal numbers.
inline Vector normal_vector(RandomStream& stream, int size) {
  Vector values(size);
  stream.normals({values.data(), static_cast<std::size_t>(size)});
  return values;
}

}  // namespace hindsight::diagnosis
