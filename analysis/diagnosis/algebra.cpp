#include "analysis/diagnosis/algebra.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <Eigen/QR>

namespace hindsight::diagnosis {

Matrix product(const Matrix& a, const Matrix& b) { return a * b; }

Matrix congruence(const Matrix& a, const Matrix& b) {
  const Matrix result = product(product(a, b), a.transpose());
  return (result + result.transpose()) / 2;
}

Matrix solve(const Matrix& a, const Matrix& b) { return a.partialPivLu().solve(b); }

Vector least_squares(const Matrix& a, const Vector& b) {
  Eigen::CompleteOrthogonalDecomposition<Matrix> factors;
  factors.setThreshold(1e-11);
  return factors.compute(a).solve(b);
}

Spectrum symmetric_spectrum(const Matrix& a) {
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(a);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

Matrix null_space(Matrix a) {
  for (Eigen::Index row = 0; row < a.rows(); ++row) a.row(row).normalize();
  const Spectrum spectrum = symmetric_spectrum(product(a.transpose(), a));
  return spectrum.vectors.leftCols((spectrum.values.array() < 1e-13).count());
}

double spectral_radius(const Matrix& a) {
  if (!a.allFinite()) return NAN;
  return Eigen::EigenSolver<Matrix>(a, false).eigenvalues().cwiseAbs().maxCoeff();
}

}  // namespace hindsight::diagnosis
