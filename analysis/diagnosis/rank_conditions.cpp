#include "analysis/diagnosis/parts.hpp"

namespace hindsight::diagnosis {

RankConditions count_ranks(System& system, const std::vector<std::vector<double>>& stoichiometry,
                           const Vector& near) {
  const int species = system.model().state_count;
  Matrix reactions(stoichiometry.size(), species);
  for (int row = 0; row < reactions.rows(); ++row)
    reactions.row(row) = to_vector(stoichiometry[row]);
  const Matrix conserved = null_space(reactions);
  RankConditions counts = {.batch = true,
                           .species = species,
                           .rank = species - static_cast<int>(conserved.cols()),
                           .outputs = system.model().output_count()};
  std::vector<bool> linear(counts.outputs, true);
  RandomStream stream(RandomKey().for_purpose("ranks"));
  Vector reach = system.scale;
  reach.tail(system.size() - species).setZero();
  for (int trial = 0; trial < 8; ++trial) {
    const Vector x =
        near + 0.3 * normal_vector(stream, system.size()).cwiseAbs().cwiseProduct(reach);
    const Vector drift = system.drift(x).value;
    if (product(conserved.transpose(), drift).norm() > 1e-9 * drift.norm()) counts.batch = false;
    // An output such as a / (a + b) is not linear, but the states that give it one value are a
    // plane: a step across its gradient leaves it as it is.
    const auto [values, jacobian] = system.outputs(x);
    for (int i = 0; i < counts.outputs; ++i) {
      const Vector gradient = jacobian.row(i).transpose().cwiseProduct(reach);
      Vector across = 0.1 * normal_vector(stream, system.size());
      across -= gradient.normalized() * gradient.normalized().dot(across);
      const double change = system.outputs(x + across.cwiseProduct(reach)).value[i] - values[i];
      if (std::abs(change) > 1e-9 * gradient.norm() + 1e-13 * std::abs(values[i]))
        linear[i] = false;
    }
  }
  for (const bool is_linear : linear) counts.linear_outputs += is_linear ? 1 : 0;
  return counts;
}

}  // namespace hindsight::diagnosis
