// Dense decompositions, in one source because each is slow to compile.
#pragma once

#include <Eigen/Core>
#include <vector>

namespace hindsight::diagnosis {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

inline Vector to_vector(const std::vector<double>& values) {
  return Eigen::Map<const Vector>(values.data(), static_cast<Eigen::Index>(values.size()));
}
inline std::vector<double> to_point(const Vector& values) { return {values.begin(), values.end()}; }

Matrix product(const Matrix& a, const Matrix& b);
// a b a'
Matrix congruence(const Matrix& a, const Matrix& b);
// For a square and regular `a`.
Matrix solve(const Matrix& a, const Matrix& b);
// The shortest x that minimises |a x - b|.
Vector least_squares(const Matrix& a, const Vector& b);

struct Spectrum {
  Vector values;  // Rising.
  Matrix vectors;
};
Spectrum symmetric_spectrum(const Matrix& a);
// Orthonormal columns that `a` maps to zero, whatever the scale of its rows.
Matrix null_space(Matrix a);
// NaN if `a` is not finite.
double spectral_radius(const Matrix& a);

}  // namespace hindsight::diagnosis
