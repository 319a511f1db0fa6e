// Pathwise derivatives of the value, with each path's actions held fixed. At the optimal policy the change in
// the actions adds nothing (the envelope theorem), provided that no reward jumps.
#pragma once

#include "run/evaluator.hpp"

namespace wtca {

struct PathwiseDeltas {
  Eigen::VectorXd counts;  // the paths in each of up to 64 independent groups
  Matrix sums;             // a row for each stage and variable, and a column for each group
};

// Sums of D_t dr_t/dw_t[i] for those variables i. With `relative`, each derivative is multiplied by w_t[i].
PathwiseDeltas pathwise_deltas(const Policy& policy, const std::vector<int>& variables, bool relative,
                               Index paths, Key key, const PolicyDraws& draws, Team& team);

}  // namespace wtca
