// Records to run filters on, and the textbook Kalman filter to compare them with.
#pragma once

#include <gmock/gmock.h>

#include <Eigen/Core>
#include <cmath>
#include <string>
#include <vector>

#include "estimators/kalman/kalman.hpp"
#include "estimators/sampling/sampling.hpp"
#include "tests/support/models.hpp"

namespace hindsight::testing {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Estimates = std::vector<Estimate>;
using Factory = std::unique_ptr<Filter> (*)(const ModelPtr&, const Options&);

inline constexpr double kMissing = Estimate::kNone;

Options with(std::initializer_list<std::pair<std::string, Options::Value>> entries);

// Samples `dt` apart, with every input at sin(step).
Record record_of(const Model& model, std::vector<double> measurements);
Record simulate(const Model& model, std::vector<double> x, int steps, std::uint64_t run);
Interval interval_before(const Record& record, int step);

// Stops after a step that diverges.
Estimates run_filter(Estimator& filter, const Record& record, std::uint64_t run = 0);
double sd_of(const Estimate& estimate, int variable);
double rms_error(const Estimates& estimates, const Record& record, int variable, int skip);
Counters counters_of(const Estimator& estimator);
VectorXd as_vector(const std::vector<double>& values);
MatrixXd as_square(const std::vector<double>& values);

// x[k+1] = motion (x, d) + drive u + w and y = sensors x + v, with the model's noise.
struct LinearSystem {
  MatrixXd motion;
  VectorXd drive;
  MatrixXd sensors;
};

LinearSystem linear_pair_system();
Estimates kalman_filter(const Model& model, const LinearSystem& system, const Record& record);

// Within `tolerance` sd in the mean, and the same share of the sds' product in the covariance.
void expect_same_moments(const Estimates& actual, const Estimates& expected, double tolerance);

// Linear, with a disturbance, correlated noise everywhere, and two sensors.
ModelPtr correlated_pair();
LinearSystem correlated_pair_system();

// Of a model with two states and two outputs: each is missing alone, and both together.
Record record_with_gaps(const Model& model);

}  // namespace hindsight::testing
