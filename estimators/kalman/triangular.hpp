// Triangular roots of covariances that may be singular. No result depends on the rows' units.
#pragma once

#include <span>
#include <vector>

#include "model/rows.hpp"

namespace hindsight {

// Finds the lower triangular L with L L' = A A' by modified Gram-Schmidt on the rows of A. It never
// forms A A', so it keeps the digits that a covariance of condition 1e16 has lost.
class Triangularizer {
 public:
  Triangularizer(int most_rows, int most_lanes);

  // Destroys `array`. A row depends on those before it, and gets a column of zeros, if no more than
  // its floor is left of its squared length. Rows beyond `floors` have a floor of zero.
  void factor(int rows, int lanes, Rows array, std::span<const double> floors, Rows lower);

 private:
  void remove_panel(int first, int rows, int lanes, Rows array, Rows lower);

  Batch transposed_;
  Batch overlaps_;
  Batch shares_;
};

// Cholesky's method on [C | B], for C symmetric of rows by rows and `lanes` lanes in all. It leaves
// [U | inverse(U') B], with U upper triangular and U' U = C. A row that depends on those before it
// becomes zero.
void eliminate(int rows, int lanes, Rows system);

}  // namespace hindsight
