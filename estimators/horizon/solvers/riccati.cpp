#include "estimators/horizon/solvers/riccati.hpp"

#include <algorithm>
#include <array>

#include "numerics/dense/cholesky.hpp"
#include "numerics/dense/products.hpp"
#include "numerics/dense/vector_math.hpp"

namespace hindsight::horizon {

struct Riccati::Sweeps {
  bool (*factor)(const Window&, const Linearization&, const double*, double, RiccatiFactors&);
  void (*solve)(const Window&, const Linearization&, const NewtonStep&, bool, RiccatiFactors&);
  bool (*covariances)(const Window&, const Linearization&, bool, double*, double*, RiccatiFactors&);
};

namespace {

// A pivot below this share of the entry that it started from is rounding error.
constexpr double kLeastPivot = 1e-15;

// Eliminates the first `count` unknowns of a symmetric matrix, using its upper triangle alone.
template <bool kShort>
[[gnu::always_inline]] inline bool eliminate(int count, int size, double* matrix, double* rows) {
  return partial_ldl<IfDependent::kStop, kShort>(count, size, kLeastPivot, matrix, rows) == count;
}

// Does to a gradient what eliminate() did to the matrix.
template <bool kShort>
[[gnu::always_inline]] inline void forward_substitute(int count, int size, const double* rows,
                                                      double* slopes) {
  for (int i = 0; i < count; ++i) {
    add_scaled<kShort>(size - i - 1, -slopes[i], rows + i * size + i + 1, slopes + i + 1);
  }
}

// Replaces the first `count` entries, a reduced gradient, by the step that goes with the others.
template <bool kShort>
[[gnu::always_inline]] inline void back_substitute(int count, int size, const double* rows,
                                                   double* z) {
  for (int i = count - 1; i >= 0; --i) {
    const double* const row = rows + i * size;
    z[i] = -z[i] * row[i] - dot<kShort>(size - i - 1, row + i + 1, z + i + 1);
  }
}

// Completes a covariance of which only the block after the first `count` unknowns is known.
template <bool kShort>
[[gnu::always_inline]] inline void extend_inverse(int count, int size, const double* rows,
                                                  double* joint) {
  for (int i = count - 1; i >= 0; --i) {
    const double* const row = rows + i * size + i + 1;
    const int rest = size - i - 1;
    for (int j = i + 1; j < size; ++j) {
      joint[i * size + j] = joint[j * size + i] = -dot<kShort>(rest, row, joint + j * size + i + 1);
    }
    joint[i * size + i] = rows[i * size + i] - dot<kShort>(rest, row, joint + i * size + i + 1);
  }
}

// Of a stage's states and rows.
template <bool kShort>
[[gnu::always_inline]] inline void store_variances(const Layout& layout, const double* gradients,
                                                   const double* covariance, double* variances) {
  const int n = layout.variables;
  for (int i = 0; i < n; ++i) variances[i] = covariance[i * n + i];
  for (int row = 0; row < layout.rows; ++row) {
    const double* const gradient = gradients + row * n;
    variances[n + row] = 0;
    for (int i = 0; i < n; ++i)
      variances[n + row] += gradient[i] * dot<kShort>(n, covariance + i * n, gradient);
  }
}

// With kVariables zero, the sizes are those of the window.
template <int kVariables, int kNoises>
class Sweep {
 public:
  HINDSIGHT_FUSED static bool factor(const Window& window, const Linearization& equations,
                                     const double* weights, double blend, RiccatiFactors& factors) {
    const Layout layout = window.layout;
    const int n = variables(layout);
    const int m = noises(layout);
    const int size = m + n;
    Scratch local;
    double* const matrix = scratch(local, factors);
    double* const product = matrix + size * size;
    const int filled =
        !kFixed && m == 0 && blend == 0
            ? factors.noise_free.fill(window, equations, weights, factors.costs_to_go.data())
            : window.stages;
    for (int stage = filled - 1; stage >= 0; --stage) {
      const double* const own = weights + layout.state(stage);
      std::fill_n(matrix, size * size, 0.0);
      if (blend != 0) add_scaled<kFixed>(size * size, blend, equations.curvature(stage), matrix);
      for (int j = 0; j < m; ++j) matrix[j * size + j] += own[n + layout.rows + j];
      double* const states = matrix + m * size + m;
      for (int i = 0; i < n; ++i) states[i * size + i] += own[i];
      for (int row = 0; row < layout.rows; ++row) {
        const double* const gradient = equations.gradient(stage) + row * n;
        for (int i = 0; i < n; ++i) {
          if (!kFixed && gradient[i] == 0) continue;
          add_scaled<kFixed>(n - i, own[n + row] * gradient[i], gradient + i,
                             states + i * size + i);
        }
      }
      double* const to_go = factors.costs_to_go.data() + std::ptrdiff_t{stage} * n * n;
      if (stage < window.last()) {
        add_congruent(n, size, to_go + n * n, equations.transition(stage), product, matrix);
        if (!eliminate<kFixed>(m, size, matrix, noise_rows(factors, stage, m, size))) return false;
      }
      for (int i = 0; i < n; ++i) {
        for (int j = i; j < n; ++j) to_go[i * n + j] = to_go[j * n + i] = states[i * size + j];
      }
    }
    std::fill_n(matrix, n * n, 0.0);
    for (int i = 0; i < n; ++i) matrix[i * n + i] = weights[i];
    if (!kFixed && filled == 0) {
      factors.noise_free.add_at_arrival(window, matrix);
    } else {
      add_congruent(n, n, factors.costs_to_go.data(), window.arrival.root.data(), product, matrix);
    }
    return eliminate<kFixed>(n, n, matrix, factors.arrival_rows.data());
  }

  // Between its two sweeps, `step` holds the slopes of the cost to go and the reduced ones of e.
  HINDSIGHT_FUSED static void solve(const Window& window, const Linearization& equations,
                                    const NewtonStep& newton, bool whole, RiccatiFactors& factors) {
    backward(window, equations, newton, factors);
    if (whole) forward(window, equations, newton, factors);
  }

  // Returns false if a variance is the small difference of large ones.
  HINDSIGHT_FUSED static bool covariances(const Window& window, const Linearization& equations,
                                          bool all, double* result, double* variances,
                                          RiccatiFactors& factors) {
    const int n = variables(window.layout);
    const int m = noises(window.layout);
    const int size = m + n;
    Scratch local;
    double* const joint = scratch(local, factors);
    double* const product = joint + size * size;
    double* const transposed = product + size * size;
    bool accurate = true;
    const auto push = [&](int width, const double* map) __attribute__((always_inline)) {
      for (int i = 0; i < n; ++i) {
        for (int j = 0; j < width; ++j) transposed[j * n + i] = map[i * width + j];
      }
      std::fill_n(result, n * n, 0.0);
      add_congruent(width, n, joint, transposed, product, result);
      for (int i = 0; i < n; ++i) {
        for (int j = 0; j < i; ++j) result[i * n + j] = result[j * n + i];
        double parts = 0;
        for (int j = 0; j < width; ++j) {
          parts += map[i * width + j] * map[i * width + j] * joint[j * width + j];
        }
        accurate &= parts <= kMostCovarianceGrowth * result[i * n + i];
      }
    };
    extend_inverse<kFixed>(n, n, factors.arrival_rows.data(), joint);
    if (!kFixed && m == 0 && !all && variances == nullptr) {
      push(n, factors.noise_free.last_state_map(window, equations));
      return accurate;
    }
    for (int i = 0; variances != nullptr && i < n; ++i) variances[i] = joint[i * n + i];
    push(n, window.arrival.root.data());
    for (int stage = 0;; ++stage) {
      if (variances != nullptr)
        store_variances<kFixed>(window.layout, equations.gradient(stage), result,
                                variances + window.layout.state(stage));
      if (stage == window.last()) return accurate;
      for (int i = 0; i < n; ++i) std::copy_n(result + i * n, n, joint + (m + i) * size + m);
      extend_inverse<kFixed>(m, size, noise_rows(factors, stage, m, size), joint);
      for (int j = 0; variances != nullptr && j < m; ++j) {
        variances[window.layout.noise(stage) + j] = joint[j * size + j];
      }
      if (all) result += n * n;
      push(size, equations.transition(stage));
    }
  }

 private:
  static constexpr bool kFixed = kVariables > 0;
  using Scratch = std::array<double, 3 * (kVariables + kNoises) * (kVariables + kNoises)>;

  static int variables(const Layout& layout) { return kFixed ? kVariables : layout.variables; }
  static int noises(const Layout& layout) { return kFixed ? kNoises : layout.noises; }
  static double* scratch(Scratch& local, RiccatiFactors& factors) {
    return kFixed ? local.data() : factors.scratch.data();
  }
  static double* noise_rows(RiccatiFactors& factors, std::ptrdiff_t stage, int m, int size) {
    return factors.noise_rows.data() + stage * m * size;
  }

  // Adds map' * middle * map to the upper triangle of `sum`, for a map of `inner` by `outer`.
  [[gnu::always_inline]] static void add_congruent(int inner, int outer, const double* middle,
                                                   const double* map, double* product,
                                                   double* sum) {
    if constexpr (kFixed) {
      for (int i = 0; i < inner; ++i) {
        for (int j = 0; j < outer; ++j) {
          double entry = middle[i * inner] * map[j];
          for (int k = 1; k < inner; ++k) entry += middle[i * inner + k] * map[k * outer + j];
          product[i * outer + j] = entry;
        }
      }
      for (int i = 0; i < outer; ++i) {
        for (int j = i; j < outer; ++j) {
          for (int k = 0; k < inner; ++k)
            sum[i * outer + j] += map[k * outer + i] * product[k * outer + j];
        }
      }
    } else {
      constexpr int kStrip = 32;
      std::fill_n(product, inner * outer, 0.0);
      add_product({inner, inner, outer}, 1, {middle, inner, 1}, ConstRows(map, outer),
                  {product, outer});
      for (int i = 0; i < outer; i += kStrip) {
        add_product({std::min(kStrip, outer - i), inner, outer - i}, 1, {map + i, 1, outer},
                    ConstRows(product + i, outer), {sum + i * outer + i, outer});
      }
    }
  }

  [[gnu::always_inline]] static void backward(const Window& window, const Linearization& equations,
                                              const NewtonStep& newton, RiccatiFactors& factors) {
    const Layout layout = window.layout;
    const int n = variables(layout);
    const int m = noises(layout);
    const int size = m + n;
    Scratch local{};
    double* const slopes = scratch(local, factors);
    double* const ahead = slopes + size;  // The slope of the cost to go, beyond the defect.
    for (int stage = window.last(); stage >= 0; --stage) {
      const int first = layout.state(stage);
      const int noise = layout.noise(stage);
      for (int j = 0; j < m; ++j) slopes[j] = newton.slopes[noise + j];
      for (int i = 0; i < n; ++i) slopes[m + i] = newton.slopes[first + i];
      for (int row = 0; row < layout.rows; ++row) {
        const int term = first + n + row;
        double slope = newton.slopes[term];
        if (newton.defects != nullptr) slope += newton.weights[term] * newton.defects[term];
        add_scaled<kFixed>(n, slope, equations.gradient(stage) + row * n, slopes + m);
      }
      if (stage < window.last()) {
        const double* const map = equations.transition(stage);
        for (int i = 0; i < n; ++i) add_scaled<kFixed>(size, ahead[i], map + i * size, slopes);
        forward_substitute<kFixed>(m, size, noise_rows(factors, stage, m, size), slopes);
      }
      const double* const to_go = factors.costs_to_go.data() + std::ptrdiff_t{stage} * n * n;
      for (int i = 0; i < n; ++i) {
        ahead[i] = slopes[m + i];
        if (newton.defects != nullptr)
          ahead[i] += dot<kFixed>(n, to_go + i * n, newton.defects + first);
      }
      for (int j = 0; j < m; ++j) newton.step[noise + j] = stage < window.last() ? slopes[j] : 0;
      for (int i = 0; i < n; ++i) newton.step[first + i] = slopes[m + i];
    }
    std::copy_n(newton.slopes, n, newton.step);
    for (int i = 0; i < n; ++i)
      add_scaled<kFixed>(n, ahead[i], window.arrival.root.data() + i * n, newton.step);
    forward_substitute<kFixed>(n, n, factors.arrival_rows.data(), newton.step);
  }

  [[gnu::always_inline]] static void forward(const Window& window, const Linearization& equations,
                                             const NewtonStep& newton, RiccatiFactors& factors) {
    const Layout layout = window.layout;
    const int n = variables(layout);
    const int m = noises(layout);
    const int size = m + n;
    Scratch local;
    double* const z = scratch(local, factors);
    double* const next = z + size;
    double* const step = newton.step;
    back_substitute<kFixed>(n, n, factors.arrival_rows.data(), step);
    for (int i = 0; i < n; ++i) next[i] = dot<kFixed>(n, window.arrival.root.data() + i * n, step);
    for (int stage = 0;; ++stage) {
      const int first = layout.state(stage);
      double* const x = z + m;
      for (int i = 0; i < n; ++i) {
        x[i] = newton.defects != nullptr ? next[i] + newton.defects[first + i] : next[i];
      }
      const double* const to_go = factors.costs_to_go.data() + std::ptrdiff_t{stage} * n * n;
      for (int i = 0; i < n; ++i) {
        if (newton.multipliers != nullptr) {
          newton.multipliers[first + i] = step[first + i] + dot<kFixed>(n, to_go + i * n, x);
        }
        step[first + i] = x[i];
      }
      for (int row = 0; row < layout.rows; ++row) {
        const int term = first + n + row;
        step[term] = dot<kFixed>(n, equations.gradient(stage) + row * n, x);
        if (newton.defects != nullptr) step[term] += newton.defects[term];
        if (newton.multipliers != nullptr) {
          newton.multipliers[term] = newton.slopes[term] + newton.weights[term] * step[term];
        }
      }
      if (stage == window.last()) return;
      double* const noise = step + layout.noise(stage);
      for (int j = 0; j < m; ++j) z[j] = noise[j];
      back_substitute<kFixed>(m, size, noise_rows(factors, stage, m, size), z);
      for (int j = 0; j < m; ++j) noise[j] = z[j];
      for (int i = 0; i < n; ++i)
        next[i] = dot<kFixed>(size, equations.transition(stage) + i * size, z);
    }
  }
};

template <int kVariables, int kNoises>
const Riccati::Sweeps* choose(const Layout& layout) {
  using Own = Sweep<kVariables, kNoises>;
  static constexpr Riccati::Sweeps kSweeps = {Own::factor, Own::solve, Own::covariances};
  if constexpr (kVariables > 0) {
    if (layout.variables != kVariables || layout.noises != kNoises) {
      constexpr int kNext = kNoises > 0 ? kVariables : kVariables - 1;
      return choose<kNext, (kNoises > 0 ? kNoises - 1 : kNext)>(layout);
    }
  }
  return &kSweeps;
}

// Each size is compiled apart, and the gain from unrolling shrinks as the matrices grow.
constexpr int kMostFixed = 4;

}  // namespace

Riccati::Riccati(const Layout& layout)
    : variables_(layout.variables),
      sweeps_(choose<kMostFixed, kMostFixed>(layout)),
      square_root_(layout) {
  factors_.arrival_rows.resize(static_cast<std::size_t>(variables_) * variables_);
  factors_.scratch.resize(std::size_t{3} * layout.unknowns() * layout.unknowns());
}

void Riccati::resize(const Window& window) {
  const auto stages = static_cast<std::size_t>(window.stages);
  factors_.costs_to_go.resize(stages * variables_ * variables_);
  factors_.noise_rows.resize(stages * window.layout.noises * window.layout.unknowns());
}

bool Riccati::factor(const Window& window, const Linearization& equations, const double* weights,
                     double blend) {
  resize(window);
  is_square_root_ = false;
  growth_ = 0;
  return sweeps_->factor(window, equations, weights, blend, factors_);
}

bool Riccati::factor_square_root(const Window& window, const Linearization& equations,
                                 const double* weights) {
  resize(window);
  is_square_root_ = true;
  return square_root_.factor(window, equations, weights, factors_);
}

bool Riccati::factor_accurately(const Window& window, const Linearization& equations,
                                const double* weights) {
  return (factor(window, equations, weights, 0) && suits_covariances(window, equations)) ||
         factor_square_root(window, equations, weights);
}

// A pivot's error is that of the largest curvatures that went into it, had nothing cancelled.
double Riccati::error_growth(const Window& window, const Linearization& equations) {
  if (growth_ != 0) return growth_;
  const int n = variables_;
  const int m = window.layout.noises;
  const int size = m + n;
  double* const largest = factors_.scratch.data();  // Of any stage's cost to go.
  double* const pulled = largest + n;               // The same, one step back.
  for (int i = 0; i < n; ++i) {
    const double* entry = &factors_.costs_to_go[i * n + i];
    double most = 0;
    for (int stage = 0; stage < window.stages; ++stage) {
      most = std::max(most, entry[std::ptrdiff_t{stage} * n * n]);
    }
    largest[i] = most;
  }
  const auto pull_back = [&](const double* column, int step) {
    double sum = 0;
    for (int i = 0; i < n; ++i) sum += column[i * step] * column[i * step] * largest[i];
    return sum;
  };
  double growth = 1;
  if (m > 0 && window.stages > 1) {
    for (int j = 0; j < size; ++j) pulled[j] = pull_back(equations.transition(0) + j, size);
    for (int j = 0; j < m; ++j) {
      for (std::ptrdiff_t stage = 0; stage < window.last(); ++stage) {
        growth = std::max(growth, pulled[j] * factors_.noise_rows[(stage * m + j) * size + j]);
      }
    }
    for (int i = 0; i < n; ++i) largest[i] = std::max(largest[i], pulled[m + i]);
  }
  for (int j = 0; j < n; ++j) {
    growth =
        std::max(growth, pull_back(&window.arrival.root[j], n) * factors_.arrival_rows[j * n + j]);
  }
  return growth_ = growth;
}

bool Riccati::suits_covariances(const Window& window, const Linearization& equations) {
  return !is_square_root_ && error_growth(window, equations) < kMostCovarianceGrowth;
}

bool Riccati::has_digits_left(const Window& window, const Linearization& equations) {
  return is_square_root_ || error_growth(window, equations) < kMostStepGrowth;
}

void Riccati::solve(const Window& window, const Linearization& equations, const NewtonStep& step) {
  sweeps_->solve(window, equations, step, true, factors_);
}

void Riccati::sweep_back(const Window& window, const Linearization& equations,
                         const NewtonStep& step) {
  sweeps_->solve(window, equations, step, false, factors_);
}

const double* Riccati::invert(const Window& window, const Linearization& equations,
                              const Spreads& spreads) {
  if (!is_square_root_ && spreads.root == nullptr &&
      sweeps_->covariances(window, equations, spreads.all, spreads.covariances, spreads.variances,
                           factors_)) {
    return nullptr;
  }
  square_root_.propagate(window, equations, factors_, spreads);
  return square_root_.root()[0];
}

double Riccati::arrival_pivot(int component) const {
  return 1 / factors_.arrival_rows[component * (variables_ + 1)];
}

double Riccati::log_determinant(const Window& window) const {
  const std::size_t noises = window.layout.noises;
  const std::size_t size = window.layout.unknowns();
  double sum = 0;
  for (int i = 0; i < variables_; ++i) sum += std::log(arrival_pivot(i));
  for (int stage = 0; stage < window.last(); ++stage) {
    for (std::size_t j = 0; j < noises; ++j) {
      sum -= std::log(factors_.noise_rows[(stage * noises + j) * size + j]);
    }
  }
  return sum;
}

}  // namespace hindsight::horizon
