// What the pathwise upper values U_t(x) of a value function's penalty give. Both functions take fewer paths
// than they are asked to once the team is late.
#pragma once

#include "values/value_function.hpp"

namespace wtca {

// The regression step: U_t(x) regressed on phi_t(w_t).
ValueFunction regress_upper_values(const ValueFunction& penalty, Index paths, const Inner& inner, Key key,
                                   Team& team);

// E[d d^T] for d = phi_t - E[ phi_t | w_(t-1) ], which is all that PO's objective sees of the features. Each
// of `grams` is mixed in with the weight of one path, for the stages that few paths reach.
std::vector<Matrix> increment_grams(const ValueFunction& penalty, std::vector<Matrix> grams, Index paths,
                                    const Inner& inner, Key key, Team& team);

}  // namespace wtca
