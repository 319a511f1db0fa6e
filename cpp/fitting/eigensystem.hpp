// The eigenvalues and eigenvectors of a symmetric matrix.
#pragma once

#include <utility>

#include "core/block.hpp"

namespace wtca {

// The values in falling order, and a unit vector in each column. Only the lower triangle is read.
std::pair<Eigen::VectorXd, Matrix> eigensystem(const Matrix& matrix);

}  // namespace wtca
