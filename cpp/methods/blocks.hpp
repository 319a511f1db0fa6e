// Partitions of the weights into blocks, and their curvature weights (Algorithm 2).
//
// If component j of the objective touches omega_j of the n blocks, and tau blocks are drawn uniformly, then
//
//     v_i = sum_(j touching i) (1 + (omega_j - 1)(tau - 1) / max(1, n - 1)) L_(j,i)
//     L_(j,i) = (c_j / sigma) R_(j,i)^2
//
// where R_(j,i) bounds the norm of the part in block i of any row of A_j. The paper also multiplies L by the
// number of rows, which is not needed: the softmax weights sum to 1.
#pragma once

#include "methods/objectives.hpp"

namespace wtca {

// For each stage, the block of each of its weights, from 0 to n - 1.
using Partition = std::vector<RowMatrix<int>>;

// A block for each stage that has weights, as in Algorithm 1; or one block for all, which gives SGD.
Partition blocks_by_stage(const ValueFunction& values);
Partition single_block(const ValueFunction& values);

Index block_count(const Partition& partition);

// v, for features whose norm is at most 1.
Eigen::VectorXd curvature_weights(const Problem& problem, const Partition& partition, Index tau,
                                  const Objective& objective);

}  // namespace wtca
