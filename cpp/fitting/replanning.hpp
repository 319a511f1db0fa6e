// The rolling intrinsic policy along one known path of the market, as a value function.
#pragma once

#include "core/intrinsic.hpp"
#include "stock/knots.hpp"

namespace wtca {

// `path` has a column for each of the first stages. For each of those stages t, the result has what the
// states (or the knots, if there are any) of stage t + 1 are worth by the plan that is made at t.
//
// A plan's values do not depend on earlier moves, so the lanes of a block plan from consecutive stages.
std::vector<Eigen::VectorXd> planned_values(const Problem& forecast, const Program& enter, const Knots* knots,
                                            const Matrix& path, Team& team);

}  // namespace wtca
