// What least squares Monte Carlo regresses, at the points of a cloud. Each result has a column for each
// lane of each of the cloud's blocks.
#pragma once

#include "core/policy.hpp"
#include "fitting/cloud.hpp"
#include "stock/knots.hpp"

namespace wtca {

// The basis's summaries, a row for each.
FloatMatrix summaries_at(const Basis& basis, const Cloud& cloud, Team& team);

// Regress later: max_a [ r + gamma beta_(t+1) . E phi_(t+1) ] for each valued state.
// With `leads`, a last row says how close each point's closest decision is; -kBarred if it has none.
FloatMatrix bellman_targets(const Basis& basis, const Cloud& cloud, const Matrix& next_weights,
                            const Inner& inner, Key key, Team& team, bool leads = false);

// The same for each knot of a stock. With `classic`, the weights are those of a continuation value.
FloatMatrix stock_targets(const Basis& basis, const Knots& knots, const Cloud& cloud,
                          const Matrix& next_weights, bool classic, const Inner& inner, Key key, Team& team);

// Classic, first step: V_(t+1)(x', w_(t+1)) on one independent successor of each point.
FloatMatrix successor_values(const Basis& basis, const Cloud& cloud, const Matrix& next_weights, Key key,
                             Team& team);

// Classic, second step: max_a [ r + gamma continuation . phi_t ] for each valued state.
FloatMatrix regressed_targets(const Basis& basis, const Cloud& cloud, const Matrix& continuation, Team& team);

}  // namespace wtca
