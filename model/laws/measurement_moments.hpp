// The measurement law as Kalman-type filters see it, by its conditional mean and variance:
//
//   y = mean(x) + fixed noise + a normal of each output's own
//
// The last has the variance that the state gives it, and what a censored reading lacks in
// precision. A step is: select, evaluate or linearize, expect, and then the innovations.
#pragma once

#include "model/laws/noise_moments.hpp"
#include "model/laws/readings.hpp"

namespace hindsight {

class MeasurementMoments {
 public:
  MeasurementMoments(const Model& model, const Needs& needs);

  // Whether y = h(x) + fixed noise says all there is to say of samples that are whole.
  static bool is_additive(const Model& model);
  static bool is_whole(const Sample& sample) {
    for (std::size_t j = 0; j < sample.measurements.size(); ++j) {
      if (std::isnan(sample.measurements[j])) return false;
      if (!sample.censoring.empty() && sample.censoring[j] != Censoring::kNone) return false;
    }
    return true;
  }

  const NoiseMoments& fixed_noise() const { return noise_; }
  // Whether an output may have no noise of its own at some sample.
  bool may_be_exact() const { return noise_.width < outputs_; }

  void select(const Sample& sample);
  // The outputs with a reading. expect() may remove some.
  std::span<const int> present() const { return present_; }
  double reading(int output) const { return readings_.value(output); }
  bool is_censored(int output) const { return readings_.side(output) != 0; }

  // One row for each output's mean, and then one for each variance that varies, which is NaN where
  // an argument is out of its range. The lanes of an angle lie on one turn.
  int rows() const { return function_.size(); }
  // Those rows as expressions, in a copy of the model's graph.
  static std::vector<Expr> write(Graph& graph, const Model& model);
  static StateFunction function_of(const Model& model, const Needs& needs);
  void evaluate(int count, ConstRows x, Rows values);
  void linearize(const double* x, double* values, double* jacobian);

  // Takes the expectation of each row of variances. An output for which that is no variance is left
  // out, and the result is false.
  bool expect(const double* variances);
  double innovation(int output, double predicted) const;
  double own_variance(int output) const { return own_variances_[output]; }

  // What the update's own figures count too much, since it takes censored readings for plain ones.
  struct Surplus {
    double log_density = 0;
    double normalized_squared = 0;
  };
  bool has_censored() const;
  // Replaces each censored reading by the plain one that gives the prediction the same mean and
  // variance (assumed-density filtering), and adds to its own variance. The innovations and their
  // covariance, which this destroys, are those of the present outputs.
  Surplus match_censored(double* innovations, Rows covariance);

 private:
  int outputs_;
  Readings readings_;
  NoiseMoments noise_;
  StateFunction function_;
  std::vector<int> varying_;
  std::vector<bool> angles_;
  std::vector<int> jumping_;
  std::vector<int> present_;
  std::vector<double> own_variances_;
  std::vector<double> rests_;
};

}  // namespace hindsight
