// The greedy step of a stock, for one path.
#pragma once

#include "control/stock/knots.hpp"

namespace wtca {

// The best decision at one multiplier's node, which charges for each unit of the budget used. Of equally good
// amounts it takes the smallest, and it never uses more than the state has left. If `only` is a move, no
// other is allowed.
Decision best_at_multiplier(const Knots& knots, const Paths& paths, const Block& continuation, Index lane,
                            const State& state, int multiplier, int only = kNoMove);

// The same at the multiplier that solves the dual problem, min over lambda of Q(lambda) + lambda * budget
// left.
Decision best_decision(const Knots& knots, const Paths& paths, const Block& continuation, Index lane,
                       const State& state, int only);

}  // namespace wtca
