// Small matrix products at the full vector width, which an Eigen built for the baseline cannot reach.
#pragma once

#include "simd/vector.hpp"

namespace wtca::WTCA_ISA {

template <class T, int Rows, int Vectors>
WTCA_INLINE void product_tile(const Product<T>& m, Index row, Index column) {
  Vector<T> sums[Rows][Vectors] = {};
  const T* left = m.left + row * m.left_row_stride;
  const T* right = m.right + column;
  for (Index k = 0; k < m.depth; ++k, left += m.left_depth_stride, right += m.right_stride) {
    for (int r = 0; r < Rows; ++r) {
      for (int v = 0; v < Vectors; ++v)
        sums[r][v] += left[r * m.left_row_stride] * load(right + v * kWidth<T>);
    }
  }
#pragma GCC unroll 4
  for (int r = 0; r < Rows; ++r) {
#pragma GCC unroll 2
    for (int v = 0; v < Vectors; ++v) {
      T* out = m.out + (row + r) * m.out_stride + column + v * kWidth<T>;
      store(out, load(out) + sums[r][v]);
    }
  }
}

template <class T, int Vectors>
void product_columns(const Product<T>& m, Index column) {
  Index row = 0;
  for (; row + 4 <= m.rows; row += 4) product_tile<T, 4, Vectors>(m, row, column);
  for (; row < m.rows; ++row) product_tile<T, 1, Vectors>(m, row, column);
}

template <class T>
void product(const Product<T>& m) {
  Index column = 0;
  for (; column + 2 * kWidth<T> <= m.columns; column += 2 * kWidth<T>) product_columns<T, 2>(m, column);
  if (column < m.columns) product_columns<T, 1>(m, column);
}

}  // namespace wtca::WTCA_ISA
