// A solver for the small positive definite systems of a fit. Other threads wait for it, and on the vector
// kernels it takes a fraction of the time of an Eigen built for the baseline.
#pragma once

#include "core/block.hpp"

namespace wtca {

// x with matrix * x = right, by Gaussian elimination without pivoting. Only the upper triangle is used.
Matrix solve_positive(const Matrix& matrix, const Matrix& right);

}  // namespace wtca
