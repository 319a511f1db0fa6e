// Both bounds for a stock. They are those of core/evaluator.hpp, with a penalty z_t(y) for every level y, and
// the longest path found over the continuum.
//
// A tangent penalty replaces z_t by its tangent at the policy's own next level (Brown and Smith, 2014). That
// level is known at stage t, so the mean is still zero. Profiles then stay short, at the price of a wider gap
// where the problem is not concave. The budget left always enters by its tangent.
#pragma once

#include "core/evaluator.hpp"
#include "stock/stock_policy.hpp"

namespace wtca {

// As evaluate() in core/evaluator.hpp. On a lattice the longest path needs only its knots.
Matrix evaluate_stock(const StockPolicy& policy, const StockPolicy& penalty, bool tangent,
                      const Grouping& grouping, Index first, Index last, const Inner& inner, Key key,
                      Team& team);

}  // namespace wtca
