#include "fitting/elimination.hpp"

#include <algorithm>

namespace wtca {

// [matrix | right] becomes [D L^T | L^-1 right]. Row k of `shares` holds minus row k of L^T.
Matrix solve_positive(const Matrix& matrix, const Matrix& right) {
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
  Eigen::MatrixXd x = -shares.middleCols(n, right.cols());
  for (Index i = n - 2; i >= 0; --i) {
    const Index after = n - 1 - i;
    x.row(i) += shares.row(i).segment(i + 1, after).lazyProduct(x.bottomRows(after));
  }
  return x;
}

}  // namespace wtca
