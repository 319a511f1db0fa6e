#include "runtime/linear_algebra.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>

namespace wtca {
namespace {

// With matrix = L D L^T. Row k of `shares` is minus row k of `rows` over D_k.
struct Eliminated {
  Matrix rows;  // [D L^T | L^-1 right]
  Matrix shares;
};

Eliminated eliminated(const Matrix& matrix, const Matrix& right) {
  require(matrix.rows() == matrix.cols() && matrix.rows() == right.rows(), "a system must be square");
  constexpr Index kRows = 4;  // that the kernel takes at once
  const Index n = matrix.rows();
  const Index width = padded(n + right.cols());
  Matrix rows = Matrix::Zero(n, width);
  rows.leftCols(n) = matrix;
  rows.middleCols(n, right.cols()) = right;
  Matrix shares(n, width);
  // Takes the finished rows from..row-1 out of `count` rows.
  const auto eliminate = [&](Index row, Index count, Index from) {
    const Index column = row - row % kVectorPadding;
    add_product<double>({count, row - from, width - column, &shares(from, row), 1, width, &rows(from, column),
                         width, &rows(row, column), width});
  };
  for (Index first = 0; first < n; first += kRows) {
    const Index count = std::min(kRows, n - first);
    eliminate(first, count, 0);
    for (Index i = first; i < first + count; ++i) {
      eliminate(i, 1, first);
      shares.row(i).tail(width - i) = rows.row(i).tail(width - i) * (-1 / rows(i, i));
    }
  }
  return {.rows = std::move(rows), .shares = std::move(shares)};
}

}  // namespace

Matrix solve_positive(const Matrix& matrix, const Matrix& right) {
  const Matrix shares = eliminated(matrix, right).shares;
  const Index n = matrix.rows();
  const Index width = shares.cols();
  Matrix x = Matrix::Zero(n, padded(right.cols()));
  x.leftCols(right.cols()) = -shares.middleCols(n, right.cols());
  for (Index i = n - 1; i > 0; --i) {
    add_product<double>(
        {i, 1, x.cols(), shares.data() + i, width, 0, x.data() + i * x.cols(), 0, x.data(), x.cols()});
  }
  return x.leftCols(right.cols());
}

Matrix inverse_root(const Matrix& matrix) {
  const Index n = matrix.rows();
  const Matrix rows = eliminated(matrix, Matrix::Identity(n, n)).rows;
  return rows.diagonal().cwiseSqrt().cwiseInverse().asDiagonal() * rows.middleCols(n, n);
}

std::pair<Eigen::VectorXd, Matrix> eigensystem(const Matrix& matrix) {
  require(matrix.rows() == matrix.cols() && matrix.allFinite(),
          "a symmetric matrix must be square and finite");
  if (matrix.rows() == 0) return {};
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver{Eigen::MatrixXd(matrix)};
  return {solver.eigenvalues().reverse(), solver.eigenvectors().rowwise().reverse()};
}

Matrix product_of(const Matrix& left, const Matrix& right) {
  require(left.cols() == right.rows(), "the factors of a product must fit");
  constexpr Index kDepth = 128;  // rows of `right` that stay in the cache
  const Index width = padded(right.cols());
  Matrix out = Matrix::Zero(left.rows(), width);
  Matrix band = Matrix::Zero(std::min(kDepth, right.rows()), width);
  for (Index first = 0; first < right.rows(); first += kDepth) {
    const Index depth = std::min(kDepth, right.rows() - first);
    band.topLeftCorner(depth, right.cols()) = right.middleRows(first, depth);
    add_product<double>({left.rows(), depth, width, left.data() + first, left.cols(), 1, band.data(), width,
                         out.data(), width});
  }
  return out.leftCols(right.cols());
}

}  // namespace wtca
