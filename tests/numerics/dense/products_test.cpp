#include "numerics/dense/products.hpp"

#include <gtest/gtest.h>

#include <vector>

namespace hindsight {
namespace {

// Small whole numbers make every sum exact, in any order.
TEST(Products, MatchThePlainLoopsInEveryBlockAndPanel) {
  for (const Shape shape :
       {Shape{3, 5, 7}, {1, 300, 40}, {23, 129, 13}, {30, 131, 295}, {25, 16, 301}}) {
    std::vector<double> a(shape.rows * shape.inner);
    Batch b(shape.inner, shape.lanes + 1);
    Batch c(shape.rows, shape.lanes + 1);
    for (std::size_t k = 0; k < a.size(); ++k) a[k] = static_cast<double>(k * k % 11) - 5;
    for (int k = 0; k < b.rows() * b.lanes(); ++k) b[0][k] = k % 13 - 6;
    fill_rows(shape.rows, shape.lanes + 1, 1, c);
    const Strided by_columns = Strided::by_columns(ConstRows(a.data(), shape.rows));
    add_product(shape, -2, by_columns, b, c);
    for (int i = 0; i < shape.rows; ++i) {
      for (int j = 0; j <= shape.lanes; ++j) {
        double sum = 1;
        for (int k = 0; j < shape.lanes && k < shape.inner; ++k)
          sum -= 2 * by_columns(i, k) * b[k][j];
        ASSERT_EQ(c[i][j], sum) << shape.rows << ": " << i << ", " << j;
      }
    }
  }
}

}  // namespace
}  // namespace hindsight
