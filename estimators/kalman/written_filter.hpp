// The extended or the unscented filter written out in symbols, for one small model. It is the
// algebra of gaussian.hpp without loops, calls, or products with entries that are always zero.
// Kernels are made from it: for a filter's step, for many runs in lanes, and for gradients.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "estimators/kalman/sigma_rule.hpp"
#include "model/graph/symbol.hpp"

namespace hindsight {

using Symbols = std::vector<Symbol>;

Symbol dot(const Symbols& a, const Symbols& b);
std::vector<Expr> expressions(std::span<const Symbol> symbols);

struct SymbolicGaussian {
  Symbols mean;
  std::vector<Symbols> root;  // All rows have the same number of lanes.

  // With a triangular root: the mean, and then the triangle by rows.
  static int packed_size(int size) { return size * (size + 3) / 2; }
  static SymbolicGaussian unpack(int size, const Symbols& packed);
  Symbols packed() const;
  void triangularize();
};

// Beside the model's groups. kInputs and kTime are those of the sample, and the last two those of
// the interval before it.
enum WrittenGroup : int {
  kLast = kFirstFreeGroup,
  kMoved,
  kMeasurements,
  kSettings,
  kLastInputs,
  kLastTime,
  kFirstUnwrittenGroup
};

class WrittenFilter {
 public:
  // The first setting is TransitionLaw::spread(), which changes with the interval.
  static constexpr int kNoiseSpread = 0;

  // Whether the measurement law has a closed form.
  static bool can_write(const Model& model, bool unscented);
  // The operations of a step's algebra, at most, for a predicted root of this many lanes.
  static long length(const Model& model, int lanes);

  // Without options for sigma points it is the extended filter. The model must outlive this.
  WrittenFilter(const Model& model, const Options* unscented);
  WrittenFilter(const WrittenFilter&) = delete;
  WrittenFilter& operator=(const WrittenFilter&) = delete;

  Graph& graph() { return graph_; }
  Symbols variables(int group, int count);
  // The numbers of the job. They are arguments, so that a new value needs no new code.
  const std::vector<double>& settings() const { return settings_; }

  Symbol setting(double value);
  // The expressions at these variables, and at the inner noise that may follow them.
  Symbols at_point(std::span<const Expr> values, const Symbols& point);

  // The mean is NaN where an argument of the prior is out of its range.
  SymbolicGaussian start();
  // Where the transition is evaluated: the variables and the inner noise of each point.
  std::vector<Symbols> points(const SymbolicGaussian& last);
  // What TransitionLaw::linearize() or move() gives at the points, row after row. `map` is F in
  // closed form. The first is NaN where an argument of the noise is out of its range.
  Symbols move(std::vector<Expr> map, const SymbolicGaussian& last);
  int moved_count() const;
  SymbolicGaussian predict(const SymbolicGaussian& last, const Symbols& moved);

  struct Correction {
    SymbolicGaussian posterior;
    Symbols innovations;
    Symbols variances;  // Of the innovations.
    Symbol normalized_squared;
    Symbol log_density;
  };
  // With `has_gaps`, a measurement may be NaN. None may be censored.
  Correction correct(SymbolicGaussian predicted, bool has_gaps);
  // The expressions, with the interval's inputs and time in place of the sample's.
  std::vector<Expr> over_interval(std::span<const Expr> values);

 private:
  Symbol zero() { return {&graph_, Graph::kZero}; }
  // The root's lanes begin with those of `from`, which the unscented filter makes triangular.
  SymbolicGaussian image(std::span<const Expr> values, SymbolicGaussian& from);
  std::vector<Symbols> noisy_rows(SymbolicGaussian& predicted, Symbols& means);

  const Model& model_;
  int size_;
  Graph graph_;
  NoiseMoments process_noise_;
  int inner_;
  std::vector<Expr> arguments_;  // Of the transition: the variables and the inner noise.
  std::vector<int> disturbed_;
  std::optional<SigmaRule> motion_rule_;
  std::optional<SigmaRule> output_rule_;
  std::vector<double> settings_;
};

}  // namespace hindsight
