#include "fitting/eigensystem.hpp"

#include <Eigen/Eigenvalues>

namespace wtca {

std::pair<Eigen::VectorXd, Matrix> eigensystem(const Matrix& matrix) {
  require(matrix.rows() == matrix.cols() && matrix.allFinite(),
          "a symmetric matrix must be square and finite");
  if (matrix.rows() == 0) return {};
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver{Eigen::MatrixXd(matrix)};
  return {solver.eigenvalues().reverse(), solver.eigenvectors().rowwise().reverse()};
}

}  // namespace wtca
