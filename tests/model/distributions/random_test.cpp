#include <gmock/gmock.h>

#include <array>
#include <cmath>
#include <numbers>

#include "model/random_vector.hpp"
#include "model/vector_math.hpp"

namespace hindsight {
namespace {

using ::testing::DoubleNear;
using ::testing::Pointwise;
using Vector = std::vector<double>;

Vector normals(const RandomKey& key, std::size_t count) {
  Vector values(count);
  RandomStream(key).normals(values);
  return values;
}

TEST(RandomStream, GivesTheSameNumbersHoweverTheyAreAskedFor) {
  RandomStream stream({1, 2, 3});
  Vector pieces(2000);
  for (std::size_t first = 0, count = 1; first < pieces.size();
       first += count, count = 2 * count + 1) {
    pieces[first++] = stream.normal();
    stream.uniform();
    stream.normals(std::span(pieces).subspan(first, std::min(count, pieces.size() - first)));
  }
  EXPECT_EQ(pieces, normals({1, 2, 3}, pieces.size()));
}

// Neither the values nor their squares correlate, across keys or along a stream.
TEST(RandomStream, IsUncorrelatedAcrossKeysAndLags) {
  constexpr int kCount = 40'000;
  const auto expect_unrelated = [](const double* a, const double* b) {
    double products = 0;
    double squares = 0;
    for (int i = 0; i < kCount; ++i) {
      products += a[i] * b[i];
      squares += (a[i] * a[i] - 1) * (b[i] * b[i] - 1) / 2;
    }
    EXPECT_LT(std::max(std::abs(products), std::abs(squares)), 4.5 * std::sqrt(kCount));
  };
  const RandomKey key{1, 0, 0};
  const Vector base = normals(key, kCount + 130);
  for (const RandomKey& other : {RandomKey{2, 0, 0}, RandomKey{1, 1, 0}, key.for_purpose("a")}) {
    expect_unrelated(base.data(), normals(other, kCount).data());
  }
  for (int lag = 1; lag < 130; ++lag) expect_unrelated(base.data(), base.data() + lag);
}

TEST(RandomStream, HasNormalTails) {
  const Vector values = normals({1, 0, 0}, 2'000'000);
  for (const double edge : {2.0, 3.0, 4.0}) {
    double beyond = 0;
    for (const double value : values) beyond += std::abs(value) > edge;
    const double expected = values.size() * std::erfc(edge / std::numbers::sqrt2);
    EXPECT_NEAR(beyond, expected, 4 * std::sqrt(expected));
  }
}

TEST(VectorMath, AgreesWithTheStandardLibraryAtAnyLength) {
  for (std::size_t count = 0; count < 40; ++count) {
    Vector x = normals({count, 0, 0}, count);
    for (double& value : x) value *= 100;
    Vector powers = x;
    exponentiate(powers);
    Vector logarithms = powers;
    take_logarithms(logarithms);
    for (std::size_t i = 0; i < count; ++i) {
      EXPECT_NEAR(powers[i] / std::exp(x[i]), 1, 1e-15);
      EXPECT_NEAR(logarithms[i], std::log(powers[i]), 1e-15 * std::abs(x[i]));
    }
  }
}

RandomVector correlated(const Vector& covariance) {
  RandomVector vector(3);
  vector.set_correlated(std::array{0, 1, 2}, std::array{1.0, 2.0, 3.0}, covariance, {});
  return vector;
}

TEST(RandomVector, DrawsCorrelatedNormals) {
  constexpr int kCount = 100'000;
  const Vector covariance = {4, 1, -1, 1, 2, 0.5, -1, 0.5, 1};
  const RandomVector vector = correlated(covariance);
  EXPECT_THAT(vector.covariance(), Pointwise(DoubleNear(1e-14), covariance));
  Batch draws(3, kCount);
  RandomStream stream({1, 0, 0});
  vector.sample(stream, kCount, draws);
  Vector sampled(9);
  for (int entry = 0; entry < 9; ++entry) {
    const int i = entry / 3;
    const int j = entry % 3;
    for (int k = 0; k < kCount; ++k) {
      sampled[entry] += (draws[i][k] - i - 1) * (draws[j][k] - j - 1) / kCount;
    }
  }
  EXPECT_THAT(sampled, Pointwise(DoubleNear(0.07), covariance));
}

TEST(RandomVector, HasTheDensityOfItsMarginal) {
  const RandomVector pair =
      correlated({4, 1, -1, 1, 2, 0.5, -1, 0.5, 1}).marginal(std::array{1, 0});
  const Vector point = {3, 0};
  double sum = 0;
  pair.add_log_densities(1, ConstRows(point.data()), &sum);
  EXPECT_NEAR(sum, -std::log(2 * std::numbers::pi * std::sqrt(7.0)) - 4.0 / 7, 1e-14);
}

TEST(RandomVector, FindsTheExactRelationOfASingularCovarianceInAnyUnits) {
  const RandomVector vector = correlated({1e-20, 1, 0, 1, 1e20, 0, 0, 0, 1});
  ASSERT_EQ(vector.exact_relations().size(), 1U);
  Vector draw(3);
  RandomStream stream({1, 0, 0});
  vector.sample(stream, 1, {draw.data()});
  EXPECT_NEAR((draw[0] - 1) * 1e10, (draw[1] - 2) / 1e10, 1e-5);
}

TEST(RandomVector, RefusesWhatIsNoCovariance) {
  EXPECT_THROW(correlated({1, 2, 0, 2, 1, 0, 0, 0, 1}), InputError);
  EXPECT_THROW(correlated({1, 0.5, 0, 0.4, 1, 0, 0, 0, 1}), InputError);
  EXPECT_THROW(correlated({-1, 0, 0, 0, 1, 0, 0, 0, 1}), InputError);
}

}  // namespace
}  // namespace hindsight
