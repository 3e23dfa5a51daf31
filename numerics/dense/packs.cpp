#include "numerics/dense/packs.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "numerics/dense/vector_math.hpp"

namespace hindsight {
namespace {

constexpr int kPackBlock = PackMatrix::kBlock;
using PackBlock = std::array<std::array<Pack, kPackBlock>, kPackBlock>;

// The products of a block of rows from `a` with one from `b`.
[[gnu::always_inline]] inline void multiply_blocks(const Pack* a, const Pack* b,
                                                   std::ptrdiff_t stride, int length,
                                                   PackBlock& sums) {
#pragma GCC unroll 9
  for (int k = 0; k < kPackBlock * kPackBlock; ++k)
    sums[k / kPackBlock][k % kPackBlock] = Pack::all(0);
  for (int k = 0; k < length; ++k) {
#pragma GCC unroll 3
    for (int i = 0; i < kPackBlock; ++i) {
#pragma GCC unroll 3
      for (int j = 0; j < kPackBlock; ++j) sums[i][j] += a[i * stride + k] * b[j * stride + k];
    }
  }
}

[[gnu::always_inline]] inline void take_root(Pack& value) {
  std::array<double, Pack::kLanes> lanes;
  value.store(lanes.data());
#pragma omp simd
  for (int l = 0; l < Pack::kLanes; ++l) lanes[l] = std::sqrt(lanes[l]);
  value = Pack::load(lanes.data());
}

// One block of the factor, once those to its left and the one on the diagonal above are known.
template <bool on_diagonal>
[[gnu::always_inline]] inline void factor_block(PackMatrix& matrix, int row, int column,
                                                Pack* reciprocals) {
  PackBlock sums;
  const std::ptrdiff_t stride = matrix.stride();
  multiply_blocks(matrix[row], matrix[column], stride, column, sums);
  Pack* const own = matrix[row] + column;
  const Pack* const above = matrix[column] + column;
#pragma GCC unroll 3
  for (int j = 0; j < kPackBlock; ++j) {
#pragma GCC unroll 3
    for (int i = on_diagonal ? j : 0; i < kPackBlock; ++i) {
      Pack rest = own[i * stride + j] - sums[i][j];
#pragma GCC unroll 3
      for (int k = 0; k < j; ++k) rest -= sums[i][k] * above[j * stride + k];
      if (on_diagonal && i == j) {
        // The root and the division do not wait for each other.
        const Pack reciprocal = {1.0 / rest.v};
        take_root(rest);
        reciprocals[j] = reciprocal * rest;
      } else {
        rest = rest * reciprocals[j];
      }
      own[i * stride + j] = sums[i][j] = rest;
    }
  }
}

template <int width>
[[gnu::always_inline]] inline void combine_columns(std::span<const PackTerm> terms,
                                                   const Pack* from, std::ptrdiff_t stride,
                                                   Pack* to) {
  std::array<Pack, width> sums;
#pragma GCC unroll 8
  for (int j = 0; j < width; ++j) sums[j] = Pack::all(0);
  for (const PackTerm& term : terms) {
#pragma GCC unroll 8
    for (int j = 0; j < width; ++j) sums[j] += term.value * from[term.column * stride + j];
  }
#pragma GCC unroll 8
  for (int j = 0; j < width; ++j) to[j] = sums[j];
}

}  // namespace

[[gnu::flatten]] HINDSIGHT_VECTORIZED void multiply_by_transpose(int count, const PackMatrix& rows,
                                                                 int corner, PackMatrix& to) {
  const std::ptrdiff_t stride = to.stride();
  Pack* const square = to[corner] + corner;
  for (int row = 0; row < count; row += kPackBlock) {
    for (int column = 0; column <= row; column += kPackBlock) {
      PackBlock sums;
      multiply_blocks(rows[row], rows[column], rows.stride(), rows.columns(), sums);
#pragma GCC unroll 9
      for (int k = 0; k < kPackBlock * kPackBlock; ++k) {
        const int i = row + k / kPackBlock;
        const int j = column + k % kPackBlock;
        if (i < count && j <= i)
          square[i * stride + j] = square[j * stride + i] = sums[k / kPackBlock][k % kPackBlock];
      }
    }
  }
}

[[gnu::flatten]] HINDSIGHT_VECTORIZED void factor_packs(int size, PackMatrix& matrix,
                                                        Pack* reciprocals) {
  for (int column = 0; column < size; column += kPackBlock) {
    // What the spare rows hold reaches no other row.
    std::array<Pack, kPackBlock> own;
    factor_block<true>(matrix, column, column, own.data());
    for (int row = column + kPackBlock; row < size; row += kPackBlock)
      factor_block<false>(matrix, row, column, own.data());
    for (int j = column; j < std::min(size, column + kPackBlock); ++j)
      reciprocals[j] = own[j - column];
  }
}

[[gnu::flatten]] HINDSIGHT_VECTORIZED void combine_rows(std::span<const PackTerm> terms,
                                                        const Pack* from, std::ptrdiff_t stride,
                                                        int count, Pack* to) {
  int j = 0;
  for (; j + 8 <= count; j += 8) combine_columns<8>(terms, from + j, stride, to + j);
  for (; j + 3 <= count; j += 3) combine_columns<3>(terms, from + j, stride, to + j);
  for (; j < count; ++j) combine_columns<1>(terms, from + j, stride, to + j);
}

}  // namespace hindsight
