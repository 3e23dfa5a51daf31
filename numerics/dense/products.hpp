// Dense matrix products. Eigen's use the vector width of the build, which is that of plain x86-64,
// and allocate when they are large; these use the CPU's own width and never allocate.
#pragma once

#include <cstddef>
#include <span>

#include "numerics/dense/rows.hpp"

namespace hindsight {

// A matrix in any layout.
struct Strided {
  const double* data = nullptr;
  std::ptrdiff_t row_step = 0;
  std::ptrdiff_t column_step = 0;

  static Strided by_rows(ConstRows rows) { return {rows.data, rows.stride, 1}; }
  static Strided by_columns(ConstRows columns) { return {columns.data, 1, columns.stride}; }

  double operator()(std::ptrdiff_t row, std::ptrdiff_t column) const {
    return data[row * row_step + column * column_step];
  }
  Strided from(std::ptrdiff_t row, std::ptrdiff_t column) const {
    return {data + row * row_step + column * column_step, row_step, column_step};
  }
};

// A matrix of rows by inner times one of inner by lanes.
struct Shape {
  int rows = 0;
  int inner = 0;
  int lanes = 0;
};

// c += scale * a * b
void add_product(Shape shape, double scale, Strided a, ConstRows b, Rows c);
// c = a * b, at a cost that follows the nonzeros of a.
void multiply(Shape shape, Strided a, ConstRows b, Rows c);
// c = a * a', for a of rows by lanes. `scratch` holds rows * lanes numbers.
void multiply_by_transpose(int rows, int lanes, ConstRows a, double* scratch, Rows c);
// c += a * a', for rows that are long and a multiple of 8. Only the lower triangle of c has
// meaning.
void add_row_products(int rows, int lanes, ConstRows a, Rows c);

void transpose(int rows, int lanes, ConstRows from, Rows to);
void fill_rows(int rows, int lanes, double value, Rows to);
bool all_finite(std::span<const double> values);

// For long rows, and for short ones, which a call would cost more than.
double long_dot(int count, const double* a, const double* b);
void long_add_scaled(int count, double scale, const double* from, double* to);

inline constexpr int kShortRow = 16;

// `kShort` is for rows of a small constant length. Even a call that is never made would keep a
// local array out of the registers.
template <bool kShort = false>
inline double dot(int count, const double* a, const double* b) {
  if (!kShort && count >= kShortRow) return long_dot(count, a, b);
  double sum = 0;
  for (int i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

template <bool kShort = false>
inline void add_scaled(int count, double scale, const double* from, double* to) {
  if (!kShort && count >= kShortRow) return long_add_scaled(count, scale, from, to);
  for (int i = 0; i < count; ++i) to[i] += scale * from[i];
}

}  // namespace hindsight
