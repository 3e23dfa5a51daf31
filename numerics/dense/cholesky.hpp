// Cholesky's method in the forms that the project needs. All judge a pivot as a share of the
// diagonal entry that it started from, so no result depends on the rows' units. A row whose pivot
// is no more than `least_share` depends on those before it.
//
// Eigen's LLT stops at such a row, and is slower; see docs/benchmarks.md.
#pragma once

#include <cmath>
#include <vector>

#include "numerics/dense/products.hpp"
#include "numerics/dense/rows.hpp"

namespace hindsight {

// The share of a variance that is rounding error once the rest has been subtracted.
inline constexpr double kPivotRounding = 1e-14;

// Works on [C | B], for C symmetric of rows by rows and `lanes` lanes in all. It leaves
// [U | inverse(U') B], with U upper triangular and U' U = C. A dependent row becomes zero. Returns
// the rank.
int cholesky(int rows, int lanes, Rows system, double least_share = kPivotRounding);

enum class IfDependent : unsigned char { kStop, kSkip };

// The form without square roots, U' D U, for loops that unroll at a constant size. It eliminates
// the first `count` unknowns from the upper triangle of `matrix`, whose remaining block becomes the
// Schur complement. `rows` gets those rows of U, with 1 / D on the diagonal, or 0 there for a
// dependent row. Returns how many pivots it took.
template <IfDependent kIfDependent, bool kShort = false>
[[gnu::always_inline]] inline int partial_ldl(int count, int size, double least_share,
                                              double* matrix, double* rows) {
  for (int i = 0; i < count; ++i) rows[i * size + i] = matrix[i * size + i];
  int rank = 0;
  for (int i = 0; i < count; ++i) {
    const double* const row = matrix + i * size;
    if (!(row[i] > least_share * std::abs(rows[i * size + i]))) {
      if constexpr (kIfDependent == IfDependent::kStop) return rank;
      rows[i * size + i] = 0;
      continue;
    }
    const double reciprocal = rows[i * size + i] = 1 / row[i];
    for (int j = i + 1; j < size; ++j) {
      rows[i * size + j] = row[j] * reciprocal;
      add_scaled<kShort>(size - j, -rows[i * size + j], row + j, matrix + j * size + j);
    }
    ++rank;
  }
  return rank;
}

// Pivots on the largest share of variance left, which reveals the rank. Correlated noise is drawn
// through these columns, so a change to their order, even by rounding, changes what a seed gives.
class PivotedCholesky {
 public:
  explicit PivotedCholesky(int size);

  // Returns the rank. The covariance is then about the sum of column(k) column(k)' below it.
  int factor(ConstRows covariance, double least_share = kPivotRounding);
  ConstRows columns() const { return columns_; }
  int pivot(int column) const { return pivots_[column]; }

 private:
  int size_;
  Batch columns_;
  std::vector<int> pivots_;
  std::vector<double> left_;  // Of each variance.
};

// Each lane holds the lower triangle of a matrix I + G G', with entry (a, b) in row a * size + b.
// Replaces it by its Cholesky factor L, with reciprocals on the diagonal, and stores log det L.
void factor_lanes(int size, int count, Rows matrices, double* scratch, double* log_determinants);
// Replace `values` by inverse(L) values, and by inverse(L') values.
void solve_lower_lanes(int size, int count, ConstRows factors, Rows values);
void solve_upper_lanes(int size, int count, ConstRows factors, Rows values);

}  // namespace hindsight
