// A stock's inner problem over the continuum of levels, with a penalty z_t(y) for every next level y.
//
// A tangent penalty replaces z_t by its tangent at the policy's own next level (Brown and Smith, 2014). That
// level is known at stage t, so the mean is still zero. The functions then keep few vertices, at the price of
// a wider gap where the problem is not concave. The budget left always enters by its tangent.
#pragma once

#include "control/stock/knots.hpp"

namespace wtca {

std::unique_ptr<InnerProblem> continuous_inner_problem(const Knots& knots);

}  // namespace wtca
