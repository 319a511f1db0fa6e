// What the rolling intrinsic policy earns.
#pragma once

#include "run/rollout.hpp"
#include "values/replanning.hpp"

namespace wtca {

// The discounted profit on each of the first paths of a stream. With `hedged`, it is instead
//
//     sum_t D_t (the new plan's value - the last plan's value, both on stage t's expected prices).
//
// The two have the same mean if rewards are linear in prices, the expected prices are exact and nothing
// knocks out: a fixed plan's value is then a martingale. The hedged profit has far less variance.
Eigen::VectorXd rolling_intrinsic(const ReplanningPolicy& policy, Index paths, bool hedged, Key key,
                                  Team& team);

}  // namespace wtca
