// Both bounds, on fresh paths. With the penalty z_t(x') = gamma (V_(t+1)(x', w_(t+1)) - C_t(x', w_t)):
//
//     upper = max over all action sequences of  sum_t D_t (r_t - z_t)
//     lower = the same sum along the policy's actions
//
// The max is the state space's inner problem. Both bounds hold for any policy and any weights, because z has
// mean zero given the past and the policy never sees the draws in it.
#pragma once

#include "run/rollout.hpp"
#include "values/value_function.hpp"

namespace wtca {

// Paths in a batch share inner draws, and the batches of a group take successive runs of one sequence of
// them, so that their errors largely cancel. So groups, not paths, are independent. There are at most 1024:
// the unit of work for a cluster, and of the standard error.
struct Grouping {
  // Each group has at least `sharing` batches. Batches are full if there are `fewest` such. Else the paths
  // are spread over small ones, for a good standard error, though with inner draws each takes nearly as long.
  explicit Grouping(Index total, Index sharing = 1, Index fewest = 64);

  [[nodiscard]] Index first_batch(Index group) const { return group * batches / groups; }
  [[nodiscard]] Index group_of(Index batch) const { return ((batch + 1) * groups - 1) / batches; }
  [[nodiscard]] Index first_path(Index batch) const { return std::min(batch * batch_size, paths); }

  Index paths;
  Index batch_size;
  Index batches;
  Index groups;
};

struct Evaluation {
  const Policy& policy;
  const ValueFunction& penalty;
  const ImportanceSampling& importance;
  Inner inner;
  Key key;
};

// A row for each of the groups first..last-1: its number of paths, and their sums of lower and of upper.
Matrix evaluate(const Evaluation& evaluation, const Grouping& grouping, Index first, Index last, Team& team);

}  // namespace wtca
