#include "numerics/dense/products.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "numerics/dense/packs.hpp"
#include "numerics/dense/vector_math.hpp"

#ifdef __x86_64__
#include <xmmintrin.h>
#include <bit>
#include <cstdint>
#endif

namespace hindsight {
namespace {

// A block of b of this size stays in the second-level cache.
constexpr int kInnerBlock = 128;
constexpr int kLaneBlock = 288;  // Whole tiles of any width.
// With fewer, a copy of b is not used often enough to repay it.
constexpr int kFewestRowsForPanel = 24;
// Below this many multiplications a plain loop is the fastest.
constexpr long kSmallProduct = 200;

// In a large sparse model correlations decay with distance until they are subnormal, and each
// product with one takes a hundred times as long.
class FlushSubnormals {
#ifdef __x86_64__
 public:
  FlushSubnormals() { _mm_setcsr(saved_ | kFlushBits); }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;
  ~FlushSubnormals() { _mm_setcsr(saved_); }

 private:
  static constexpr unsigned kFlushBits = 0x8040;
  unsigned saved_ = _mm_getcsr();
#endif
};

// One tile of c, which stays in registers.
template <int kRows, int kVectors, int kWidth>
[[gnu::always_inline]] inline void add_tile(int inner, double scale, Strided a, ConstRows b,
                                            Rows c) {
  using Vector [[gnu::vector_size(8 * kWidth)]] = double;
  Vector sums[kRows][kVectors] = {};
  for (int k = 0; k < inner; ++k) {
    Vector lanes[kVectors];
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) std::memcpy(&lanes[v], b[k] + v * kWidth, sizeof(Vector));
#pragma GCC unroll 4
    for (int i = 0; i < kRows; ++i) {
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) sums[i][v] += a(i, k) * lanes[v];
    }
  }
#pragma GCC unroll 4
  for (int i = 0; i < kRows; ++i) {
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) {
      Vector lanes;
      std::memcpy(&lanes, c[i] + v * kWidth, sizeof lanes);
      lanes += scale * sums[i][v];
      std::memcpy(c[i] + v * kWidth, &lanes, sizeof lanes);
    }
  }
}

// Covers the lanes with the widest tiles, and what is left with ever narrower ones.
template <int kRows, int kVectors, int kWidth>
[[gnu::always_inline]] inline void add_strip(int inner, int lanes, double scale, Strided a,
                                             ConstRows b, Rows c) {
  int lane = 0;
  for (; lane + kVectors * kWidth <= lanes; lane += kVectors * kWidth) {
    add_tile<kRows, kVectors, kWidth>(inner, scale, a, b.from(0, lane), c.from(0, lane));
  }
  if constexpr (kVectors * kWidth > 1) {
    add_strip<kRows, std::max(kVectors - 1, 1), (kVectors > 1 ? kWidth : kWidth / 2)>(
        inner, lanes - lane, scale, a, b.from(0, lane), c.from(0, lane));
  }
}

template <int kVectors, int kWidth>
[[gnu::always_inline]] inline void add_block(Shape shape, double scale, Strided a, ConstRows b,
                                             Rows c) {
  int row = 0;
  for (; row + 4 <= shape.rows; row += 4) {
    add_strip<4, kVectors, kWidth>(shape.inner, shape.lanes, scale, a.from(row, 0), b,
                                   c.from(row, 0));
  }
  for (; row < shape.rows; ++row) {
    add_strip<1, kVectors, kWidth>(shape.inner, shape.lanes, scale, a.from(row, 0), b,
                                   c.from(row, 0));
  }
}

#ifdef __x86_64__
[[gnu::target("avx512f,fma")]] void add_block_8(Shape shape, double scale, Strided a, ConstRows b,
                                                Rows c) {
  add_block<4, 8>(shape, scale, a, b, c);
}

[[gnu::target("avx2,fma")]] void add_block_4(Shape shape, double scale, Strided a, ConstRows b,
                                             Rows c) {
  add_block<3, 4>(shape, scale, a, b, c);
}
#endif

constexpr int kWidestTile = 32;
int widest_tile() {
#ifdef __x86_64__
  if (!__builtin_cpu_supports("avx512f")) return 12;
#endif
  return kWidestTile;
}

[[gnu::flatten]] HINDSIGHT_VECTORIZED void copy_panel(int rows, int lanes, ConstRows from,
                                                      Rows to) {
  for (int row = 0; row < rows; ++row) {
    int lane = 0;
    for (; lane + Pack::kLanes <= lanes; lane += Pack::kLanes)
      Pack::load(from[row] + lane).store(to[row] + lane);
    for (; lane < lanes; ++lane) to[row][lane] = from[row][lane];
  }
}

void add_block_widest(Shape shape, double scale, Strided a, ConstRows b, Rows c) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f")) return add_block_8(shape, scale, a, b, c);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return add_block_4(shape, scale, a, b, c);
  }
#endif
  add_block<2, 2>(shape, scale, a, b, c);
}

// A square of sums along the lanes, for rows that may be fewer than that.
template <int kRows, int kWidth>
[[gnu::always_inline]] inline void add_dot_tile(int rows, int columns, int lanes, ConstRows a,
                                                ConstRows b, Rows c) {
  using Vector [[gnu::vector_size(8 * kWidth)]] = double;
  Vector sums[kRows][kRows] = {};
  for (int lane = 0; lane < lanes; lane += kWidth) {
    Vector others[kRows];
#pragma GCC unroll 4
    for (int j = 0; j < kRows; ++j)
      std::memcpy(&others[j], b[std::min(j, columns - 1)] + lane, sizeof(Vector));
#pragma GCC unroll 4
    for (int i = 0; i < kRows; ++i) {
      Vector own;
      std::memcpy(&own, a[std::min(i, rows - 1)] + lane, sizeof own);
#pragma GCC unroll 4
      for (int j = 0; j < kRows; ++j) sums[i][j] += own * others[j];
    }
  }
#pragma GCC unroll 16
  for (int k = 0; k < kRows * kRows; ++k) {
    const int i = k / kRows;
    const int j = k % kRows;
    using Two [[gnu::vector_size(16)]] = double;
    Two parts[kWidth / 2];
    std::memcpy(parts, &sums[i][j], sizeof parts);
#pragma GCC unroll 4
    for (int part = 1; part < kWidth / 2; ++part) parts[0] += parts[part];
    if (i < rows && j < columns) c[i][j] += parts[0][0] + parts[0][1];
  }
}

template <int kRows, int kWidth>
[[gnu::always_inline]] inline void add_dots(int rows, int lanes, ConstRows a, Rows c) {
  for (int i = 0; i < rows; i += kRows) {
    for (int j = 0; j <= i; j += kRows)
      add_dot_tile<kRows, kWidth>(rows - i, rows - j, lanes, a.from(i, 0), a.from(j, 0),
                                  c.from(i, j));
  }
}

#ifdef __x86_64__
[[gnu::target("avx512f,fma")]] void add_dots_8(int rows, int lanes, ConstRows a, Rows c) {
  add_dots<4, 8>(rows, lanes, a, c);
}

[[gnu::target("avx2,fma")]] void add_dots_4(int rows, int lanes, ConstRows a, Rows c) {
  add_dots<3, 4>(rows, lanes, a, c);
}
#endif

long multiplications(Shape shape) { return long{shape.rows} * shape.inner * shape.lanes; }

bool is_sparse(Shape shape, Strided a) {
  long nonzeros = 0;
  for (int k = 0; k < shape.inner; ++k) {
    for (int i = 0; i < shape.rows; ++i) nonzeros += a(i, k) != 0;
  }
  return 6 * nonzeros < long{shape.rows} * shape.inner;
}

}  // namespace

HINDSIGHT_VECTORIZED double long_dot(int count, const double* a, const double* b) {
  constexpr int kWidth = 8;
  double sums[kWidth] = {};
  int i = 0;
  for (; i + kWidth <= count; i += kWidth) {
    for (int lane = 0; lane < kWidth; ++lane) sums[lane] += a[i + lane] * b[i + lane];
  }
  double sum =
      ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
  for (; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

HINDSIGHT_VECTORIZED void long_add_scaled(int count, double scale, const double* from, double* to) {
#pragma omp simd
  for (int i = 0; i < count; ++i) to[i] += scale * from[i];
}

void add_product(Shape shape, double scale, Strided a, ConstRows b, Rows c) {
  if (shape.inner <= kInnerBlock && shape.lanes <= kLaneBlock) {
    return add_block_widest(shape, scale, a, b, c);
  }
  [[maybe_unused]] const FlushSubnormals flush;
  // A copy of one tile's lanes of b stays in the first-level cache, and straddles none of its
  // lines.
  const int width = widest_tile();
  alignas(64) std::array<double, kInnerBlock * kWidestTile> panel;
  for (int k = 0; k < shape.inner; k += kInnerBlock) {
    const int inner = std::min(kInnerBlock, shape.inner - k);
    for (int lane = 0; lane < shape.lanes; lane += width) {
      const int lanes = std::min(width, shape.lanes - lane);
      ConstRows part = b.from(k, lane);
      if (shape.rows >= kFewestRowsForPanel) {
        copy_panel(inner, lanes, part, {panel.data(), width});
        part = ConstRows(panel.data(), width);
      }
      add_block_widest({shape.rows, inner, lanes}, scale, a.from(0, k), part, c.from(0, lane));
    }
  }
}

void multiply(Shape shape, Strided a, ConstRows b, Rows c) {
  if (multiplications(shape) < kSmallProduct) {
    for (int i = 0; i < shape.rows; ++i) {
      for (int lane = 0; lane < shape.lanes; ++lane) {
        double sum = 0;
        for (int k = 0; k < shape.inner; ++k) sum += a(i, k) * b[k][lane];
        c[i][lane] = sum;
      }
    }
    return;
  }
  fill_rows(shape.rows, shape.lanes, 0, c);
  if (!is_sparse(shape, a)) return add_product(shape, 1, a, b, c);
  for (int k = 0; k < shape.inner; ++k) {
    for (int i = 0; i < shape.rows; ++i) {
      if (a(i, k) != 0) add_scaled(shape.lanes, a(i, k), b[k], c[i]);
    }
  }
}

void multiply_by_transpose(int rows, int lanes, ConstRows a, double* scratch, Rows c) {
  if (rows < 8) {
    for (int i = 0; i < rows; ++i) {
      for (int j = 0; j <= i; ++j) c[i][j] = c[j][i] = dot(lanes, a[i], a[j]);
    }
    return;
  }
  const Rows transposed{scratch, rows};
  transpose(rows, lanes, a, transposed);
  fill_rows(rows, rows, 0, c);
  const int strip = rows > 64 ? 64 : 8;
  for (int first = 0; first < rows; first += strip) {
    const int last = std::min(first + strip, rows);
    add_product({last - first, lanes, last}, 1, Strided::by_rows(a.from(first, 0)), transposed,
                c.from(first, 0));
  }
  for (int i = 0; i < rows; ++i) {
    for (int j = 0; j < i; ++j) c[j][i] = c[i][j];
  }
}

void add_row_products(int rows, int lanes, ConstRows a, Rows c) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f")) return add_dots_8(rows, lanes, a, c);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return add_dots_4(rows, lanes, a, c);
#endif
  add_dots<3, 2>(rows, lanes, a, c);
}

void transpose(int rows, int lanes, ConstRows from, Rows to) {
  int row = 0;
  for (; row + 4 <= rows; row += 4) {
    for (int lane = 0; lane < lanes; ++lane) {
#pragma GCC unroll 4
      for (int i = 0; i < 4; ++i) to[lane][row + i] = from[row + i][lane];
    }
  }
  for (; row < rows; ++row) {
    for (int lane = 0; lane < lanes; ++lane) to[lane][row] = from[row][lane];
  }
}

HINDSIGHT_VECTORIZED bool all_finite(std::span<const double> values) {
  std::uint64_t carries = 0;
  // One more than the largest exponent carries into the sign.
  constexpr std::uint64_t kExponent = 0x7ffULL << 52;
#pragma omp simd reduction(| : carries)
  for (std::size_t i = 0; i < values.size(); ++i)
    carries |= (std::bit_cast<std::uint64_t>(values[i]) & kExponent) + (1ULL << 52);
  return carries >> 63 == 0;
}

void fill_rows(int rows, int lanes, double value, Rows to) {
  if (value == 0 && to.stride == lanes) {
    std::fill_n(to.data, rows * to.stride, 0.0);
    return;
  }
  for (int row = 0; row < rows; ++row) {
    double* const values = to[row];
#pragma omp simd
    for (int lane = 0; lane < lanes; ++lane) values[lane] = value;
  }
}

}  // namespace hindsight
