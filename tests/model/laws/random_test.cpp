#include <gmock/gmock.h>

#include <array>
#include <cmath>
#include <numbers>
#include <set>

#include "model/laws/random_vector.hpp"
#include "numerics/dense/vector_math.hpp"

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

Vector single_normals(const RandomKey& key, std::size_t count) {
  RandomStream stream(key);
  Vector values(count);
  for (double& value : values) value = stream.normal();
  return values;
}

TEST(RandomStream, NeverRepeatsItselfAcrossRequestsOfAnySize) {
  RandomStream stream({1, 2, 3});
  Vector all;
  for (std::size_t count = 1; count <= 100; ++count) {
    Vector values(2 * count);
    stream.normals(std::span(values).first(count));
    stream.uniforms(std::span(values).last(count));
    all.insert(all.end(), values.begin(), values.end());
  }
  EXPECT_EQ(std::set(all.begin(), all.end()).size(), all.size());
}

TEST(LaneNormals, GiveEachLaneTheDrawsOfItsOwnStream) {
  RandomVector noise(4);
  noise.set_independent(0, make_distribution("normal", Vector{0.3, 1.7}, {}));
  noise.set_correlated(std::array{1, 3}, Vector{1, -2}, Vector{2, 0.5, 0.5, 1}, {});
  noise.set_exact(2, 5);
  LaneNormals normals;
  for (const int lanes : {32, 8}) {
    std::vector<RandomKey> keys(lanes);
    for (int lane = 0; lane < lanes; ++lane) keys[lane] = {7, 100U + lane, 3U * lane};
    std::vector<RandomStream> streams(keys.begin(), keys.end());
    normals.restart(keys);
    Batch together(4, LaneNormals::kDraws * lanes);
    Batch alone(4, LaneNormals::kDraws);
    for (int block = 0; block < 3; ++block) {
      noise.sample(normals, together);
      for (int lane = 0; lane < lanes; ++lane) {
        noise.sample(streams[lane], LaneNormals::kDraws, alone);
        for (int k = 0; k < 4 * LaneNormals::kDraws; ++k)
          ASSERT_EQ(together[k % 4][k / 4 * lanes + lane], alone[k % 4][k / 4]) << lane << " " << k;
      }
    }
  }
}

// Single draws and long requests have different generators.
class Normals : public ::testing::TestWithParam<Vector (*)(const RandomKey&, std::size_t)> {};

INSTANTIATE_TEST_SUITE_P(RandomStream, Normals, ::testing::Values(single_normals, normals),
                         [](const auto& each) { return each.index == 0 ? "single" : "bulk"; });

TEST_P(Normals, FillBinsOfEqualProbabilityEvenly) {
  constexpr int kBins = 500;
  constexpr double kEach = 4000;
  Vector counts(kBins);
  for (const double value : GetParam()({2, 0, 0}, kBins * kEach)) {
    ++counts.at(kBins * std::erfc(value / std::numbers::sqrt2) / 2);
  }
  double chi_square = 0;
  for (const double count : counts) chi_square += (count - kEach) * (count - kEach) / kEach;
  EXPECT_NEAR(chi_square, kBins - 1, 4 * std::sqrt(2 * kBins));
}

// Neither the values nor their squares correlate, across keys or along a stream.
TEST_P(Normals, AreUncorrelatedAcrossKeysAndLags) {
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
  const Vector base = GetParam()(key, kCount + 130);
  for (const RandomKey& other : {RandomKey{2, 0, 0}, RandomKey{1, 1, 0}, key.for_purpose("a")}) {
    expect_unrelated(base.data(), GetParam()(other, kCount).data());
  }
  for (int lag = 1; lag < 130; ++lag) expect_unrelated(base.data(), base.data() + lag);
}

TEST_P(Normals, HaveTheRightTails) {
  const Vector values = GetParam()({1, 0, 0}, 2'000'000);
  for (const double edge : {2.0, 3.0, 4.0, 4.3}) {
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
