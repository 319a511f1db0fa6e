// The arrays that the core passes around. Paths always travel in blocks of kLanes, one to a column.
#pragma once

#include <Eigen/Core>
#include <limits>
#include <stdexcept>
#include <string>

#include "simd/isa.hpp"

namespace wtca {

using Block = Eigen::Matrix<double, Eigen::Dynamic, kLanes, Eigen::RowMajor>;
using Lanes = Eigen::Array<double, 1, kLanes>;
template <class T>
using RowMatrix = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Matrix = RowMatrix<double>;
using FloatMatrix = RowMatrix<float>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

constexpr Index parts_of(Index total, Index size) { return (total + size - 1) / size; }

constexpr Index padded(Index count) { return parts_of(count, kVectorPadding) * kVectorPadding; }

// 1 in the first `count` lanes and 0 in the others.
inline Lanes first_lanes(Index count) {
  Lanes lanes = Lanes::Zero();
  lanes.head(std::min(count, kLanes)) = 1;
  return lanes;
}

// Columns first.. of `matrix` as a block. The last column repeats where they run out.
inline Block block_of(const Eigen::Ref<const Matrix>& matrix, Index first) {
  Block block(matrix.rows(), kLanes);
  for (Index lane = 0; lane < kLanes; ++lane) {
    block.col(lane) = matrix.col(std::min(first + lane, matrix.cols() - 1));
  }
  return block;
}

// The reverse of block_of.
inline void put_block(const Block& block, Index first, Matrix& matrix) {
  const Index count = std::min(kLanes, matrix.cols() - first);
  matrix.middleCols(first, count) = block.leftCols(count);
}

// to (columns x rows) = the transpose of from (rows x columns), in the type of `to`.
template <class From, class To>
void transpose(const From* from, Index from_stride, Index rows, Index columns, To* to, Index to_stride) {
  const Index whole = rows - rows % 4;
  for (Index i = 0; i < whole; i += 4) {
    for (Index j = 0; j < columns; ++j) {
      for (Index k = i; k < i + 4; ++k) to[j * to_stride + k] = static_cast<To>(from[k * from_stride + j]);
    }
  }
  for (Index i = whole; i < rows; ++i) {
    for (Index j = 0; j < columns; ++j) to[j * to_stride + i] = static_cast<To>(from[i * from_stride + j]);
  }
}

// Multiplies each row by `factors`. Eigen's rowwise() does not vectorise this.
void scale_lanes(auto&& block, const Lanes& factors) {
  for (Index i = 0; i < block.rows(); ++i) block.row(i).array() *= factors;
}

inline Block scaled(Block block, const Lanes& factors) {
  scale_lanes(block, factors);
  return block;
}

template <class T>
void add_product(const Product<T>& product) {
  if constexpr (std::is_same_v<T, float>) {
    kernels().product_float(product);
  } else {
    kernels().product_double(product);
  }
}

// left * right, below which come rows of zeros up to `rows`.
inline Block multiply(const Eigen::Ref<const Matrix>& left, const Block& right, Index rows) {
  Block out = Block::Zero(rows, kLanes);
  add_product<double>({left.rows(), left.cols(), kLanes, left.data(), left.outerStride(), 1, right.data(),
                       kLanes, out.data(), kLanes});
  return out;
}

// Refuses input that the core cannot use. Python raises it as InputError.
inline void require(bool condition, const char* rule) {
  if (!condition) throw std::invalid_argument(rule);
}

}  // namespace wtca
