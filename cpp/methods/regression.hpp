// Least squares and whitening from a Gram matrix, with its columns scaled to unit size.
#pragma once

#include "methods/moments.hpp"
#include "runtime/linear_algebra.hpp"

namespace wtca {

// On each weight's square. They keep a hinge that few points touch from turning steep.
Eigen::VectorXd slope_penalties(const Features& features);

struct Fit {
  Matrix weights;  // a row for each target
  double size;     // the root mean square of the targets
  double error;    // and of the residuals
};

// matrix * x = right, for the beta that minimises |Phi beta - y|^2 + sum of penalties * beta^2.
// The matrix is positive definite. fit() takes an x from any solver.
class NormalEquations {
 public:
  NormalEquations(const Features& features, const Moments& sums);

  [[nodiscard]] const Matrix& matrix() const { return matrix_; }
  [[nodiscard]] const Matrix& right() const { return right_; }
  [[nodiscard]] Fit fit(const Matrix& x) const;
  [[nodiscard]] Fit solve() const { return fit(solve_positive(matrix_, right_)); }

 private:
  Matrix matrix_;
  Eigen::VectorXd sizes_;
  Matrix right_;
  double squares_;
  double count_;  // of the targets' values, each by its point's weight
};

// For each Gram matrix, W with W gram W^T close to the identity, but shrunk in directions below `ridge`.
std::vector<Matrix> whiteners(const std::vector<Matrix>& grams, double ridge, Team& team);

}  // namespace wtca
