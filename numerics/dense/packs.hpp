// Matrices whose entries are vectors, with an independent problem in each lane. The loops of a
// scalar algorithm then do four problems at once, and no lane sees another.
#pragma once

#include <span>
#include <vector>

#include "numerics/dense/rows.hpp"

namespace hindsight {

// Its functions must be inlined: in a HINDSIGHT_VECTORIZED function, by [[gnu::flatten]].
struct alignas(32) Pack {
  static constexpr int kLanes = 4;
  using Vector [[gnu::vector_size(32)]] = double;
  typedef double Unaligned __attribute__((vector_size(32), aligned(8)));

  static Pack all(double value) { return {Vector{value, value, value, value}}; }
  static Pack load(const double* from) { return {*reinterpret_cast<const Unaligned*>(from)}; }
  void store(double* to) const { *reinterpret_cast<Unaligned*>(to) = v; }

  Pack operator+(const Pack& other) const { return {v + other.v}; }
  Pack operator-(const Pack& other) const { return {v - other.v}; }
  Pack operator*(const Pack& other) const { return {v * other.v}; }
  Pack operator*(double factor) const { return {v * factor}; }
  void operator+=(const Pack& other) { v += other.v; }
  void operator-=(const Pack& other) { v -= other.v; }

  Vector v;
};

// Zero at first. It has spare rows and columns up to whole blocks, which the functions below use.
class PackMatrix {
 public:
  // Nine sums and their factors fill the sixteen registers of AVX2.
  static constexpr int kBlock = 3;

  PackMatrix() = default;
  PackMatrix(int rows, int columns)
      : columns_(columns), packs_(static_cast<std::size_t>(rows + kBlock) * (columns + kBlock)) {}

  Pack* operator[](int row) { return packs_.data() + row * stride(); }
  const Pack* operator[](int row) const { return packs_.data() + row * stride(); }
  int columns() const { return columns_; }
  std::ptrdiff_t stride() const { return columns_ + kBlock; }
  // As a batch, in which lane l of column c is lane c * Pack::kLanes + l.
  Rows rows() { return {reinterpret_cast<double*>(packs_.data()), stride() * Pack::kLanes}; }

 private:
  int columns_ = 0;
  std::vector<Pack> packs_;
};

// Sets the square of `to` that begins at (corner, corner) to the first `count` rows times their
// transpose.
void multiply_by_transpose(int count, const PackMatrix& rows, int corner, PackMatrix& to);

// Replaces the lower triangle of the leading square by its Cholesky factor, and gives the
// reciprocals of its diagonal. A lane that is not positive definite gets values that are not
// finite. Entries above the diagonal are left with no meaning.
void factor_packs(int size, PackMatrix& matrix, Pack* reciprocals);

// A row of a sparse matrix.
struct PackTerm {
  Pack value;
  int column = 0;
};
// to[j] = sum of value * from[column * stride + j], for j < count.
void combine_rows(std::span<const PackTerm> terms, const Pack* from, std::ptrdiff_t stride,
                  int count, Pack* to);

}  // namespace hindsight
