#include "analysis/normalized_error.hpp"

#include <cmath>

namespace hindsight {
namespace {

// The least share of a variable's own variance that must be left, given the earlier variables.
// Being a share, it does not depend on units.
constexpr double kLeastPivot = 1e-11;

double dot(const double* a, const double* b, int count) {
  double sum = 0;
  for (int i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

}  // namespace

NormalizedError::NormalizedError(int size)
    : size_(size), used_(size), factor_(static_cast<std::size_t>(size) * size), whitened_(size) {}

// Cholesky's factor grows by one row for each variable that brings a new direction.
ChiSquare NormalizedError::operator()(const double* mean, const double* covariance,
                                      std::span<const double> truth) {
  int rank = 0;
  for (int i = 0; i < size_; ++i) {
    if (std::isnan(truth[i])) continue;
    const double* column = covariance + i * size_;
    double* row = &factor_[rank * size_];
    for (int j = 0; j < rank; ++j) {
      const double* earlier = &factor_[j * size_];
      row[j] = (column[used_[j]] - dot(row, earlier, j)) * earlier[j];
    }
    const double pivot = column[i] - dot(row, row, rank);
    if (!(pivot > kLeastPivot * std::abs(column[i]))) continue;
    row[rank] = 1 / std::sqrt(pivot);  // The diagonal is kept inverted.
    whitened_[rank] = (mean[i] - truth[i] - dot(row, whitened_.data(), rank)) * row[rank];
    used_[rank++] = i;
  }
  return {dot(whitened_.data(), whitened_.data(), rank), static_cast<double>(rank)};
}

}  // namespace hindsight
