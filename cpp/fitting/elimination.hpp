// Products and positive definite systems, on one thread and in a fixed order. On the vector kernels they
// take a fraction of the time of an Eigen built for the baseline.
#pragma once

#include "core/block.hpp"

namespace wtca {

// x with matrix * x = right, by Gaussian elimination without pivoting. Only the upper triangle is used.
Matrix solve_positive(const Matrix& matrix, const Matrix& right);

// The inverse of the matrix's lower Cholesky factor. It is not finite unless the matrix is positive definite.
Matrix inverse_root(const Matrix& matrix);

// left * right.
Matrix product_of(const Matrix& left, const Matrix& right);

}  // namespace wtca
