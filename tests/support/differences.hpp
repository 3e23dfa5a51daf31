// Central differences, as a check on exact derivatives.
#pragma once

#include <functional>
#include <vector>

namespace hindsight::testing {

using Vector = std::vector<double>;

// Column-major.
inline Vector differences(const std::function<Vector(const Vector&)>& function, const Vector& at,
                          double step) {
  Vector result;
  for (std::size_t j = 0; j < at.size(); ++j) {
    Vector above = at;
    Vector below = at;
    above[j] += step;
    below[j] -= step;
    const Vector high = function(above);
    const Vector low = function(below);
    for (std::size_t i = 0; i < high.size(); ++i) result.push_back((high[i] - low[i]) / (2 * step));
  }
  return result;
}

// The weighted sum of the rows of a column-major matrix.
inline Vector weighted_rows(const Vector& matrix, const Vector& weights) {
  Vector sums(matrix.size() / weights.size());
  for (std::size_t k = 0; k < matrix.size(); ++k)
    sums[k / weights.size()] += weights[k % weights.size()] * matrix[k];
  return sums;
}

}  // namespace hindsight::testing
