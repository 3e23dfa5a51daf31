#include "numerics/dense/packs.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "numerics/dense/products.hpp"
#include "numerics/random/random_stream.hpp"

namespace hindsight {
namespace {

// A lower triangle with a positive diagonal is the Cholesky factor of its own square.
TEST(Packs, TheFactorOfASquareIsItsRootInEachLaneAlone) {
  constexpr int kSpoilt = 2;
  for (const int size : {1, 2, 3, 4, 7, 20}) {
    RandomStream stream({2, static_cast<std::uint64_t>(size), 0});
    PackMatrix root(size, size);
    for (int i = 0; i < size; ++i) {
      for (int entry = 0; entry < (i + 1) * Pack::kLanes; ++entry)
        root.rows()[i][entry] = stream.uniform() + (entry / Pack::kLanes == i ? 3 : -0.5);
    }
    PackMatrix square(size, size);
    multiply_by_transpose(size, root, 0, square);
    square[0][0].v[kSpoilt] = -1;
    std::vector<Pack> reciprocals(size + PackMatrix::kBlock);
    factor_packs(size, square, reciprocals.data());
    for (int i = 0; i < size; ++i) {
      EXPECT_FALSE(std::isfinite(reciprocals[i].v[kSpoilt]));
      for (const int lane : {0, 1, 3}) {
        EXPECT_NEAR(reciprocals[i].v[lane], 1 / root[i][i].v[lane], 1e-13);
        for (int j = 0; j < i; ++j) EXPECT_NEAR(square[i][j].v[lane], root[i][j].v[lane], 1e-13);
      }
    }
  }
}

TEST(Products, OfLongRowsAreTheirDotProducts) {
  constexpr int kLength = 72;
  for (const int rows : {1, 2, 3, 4, 5, 11}) {
    RandomStream stream({3, static_cast<std::uint64_t>(rows), 0});
    Batch a(rows, kLength);
    for (int entry = 0; entry < rows * kLength; ++entry) a[0][entry] = stream.normal();
    Batch sums(rows, rows);
    fill_rows(rows, rows, 1, sums);
    add_row_products(rows, kLength, a, sums);
    for (int i = 0; i < rows; ++i) {
      for (int j = 0; j <= i; ++j) EXPECT_NEAR(sums[i][j], 1 + dot(kLength, a[i], a[j]), 1e-12);
    }
  }
}

}  // namespace
}  // namespace hindsight
