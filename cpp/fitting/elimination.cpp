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
  Matrix x = Matrix::Zero(n, padded(right.cols()));
  x.leftCols(right.cols()) = -shares.middleCols(n, right.cols());
  for (Index i = n - 1; i > 0; --i) {
    add_product<double>(
        {i, 1, x.cols(), &shares(0, i), width, 0, x.data() + i * x.cols(), 0, x.data(), x.cols()});
  }
  return x.leftCols(right.cols());
}

}  // namespace wtca
