// The sums for PO's regression step: the pathwise upper values U_t(x), regressed on phi_t(w_t).
#pragma once

#include "fitting/objectives.hpp"

namespace wtca {

// Sums over paths, for one stage.
struct PathwiseMoments {
  Matrix gram;        // phi phi^T
  Matrix cross;       // phi U^T
  Matrix increments;  // d d^T, with d = phi_t - E[ phi_t | w_(t-1) ]: the geometry of PO's objective
};

std::vector<PathwiseMoments> pathwise_moments(const Recursion& recursion, const Weights& beta, Index paths,
                                              const Inner& inner, Key key, Team& team);

}  // namespace wtca
