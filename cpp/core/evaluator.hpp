// Both bounds, on fresh paths. With the penalty z_t(x') = gamma (V_(t+1)(x', w_(t+1)) - C_t(x', w_t)):
//
//     upper = max over all action sequences of  sum_t gamma^t (r_t - z_t)
//     lower = the same sum along the policy's actions
//
// The max is a longest path through the transition table, so it is found forward, in step with the
// simulation, and nothing is stored by stage. Both bounds hold for any weights, because z has mean zero
// given the past and the policy never sees the draws in it.
#pragma once

#include "core/policy.hpp"
#include "core/tilt.hpp"

namespace wtca {

// Paths in a batch share inner draws, and the batches of a group take successive runs of one sequence of
// them, so that their errors largely cancel. So groups, not paths, are independent. There are at most 1024:
// the unit of work for a cluster, and of the standard error.
struct Grouping {
  // Each group has at least `sharing` batches.
  explicit Grouping(Index total, Index sharing = 1);

  [[nodiscard]] Index first_batch(Index group) const { return group * batches / groups; }
  [[nodiscard]] Index group_of(Index batch) const { return ((batch + 1) * groups - 1) / batches; }

  Index paths;
  Index batch_size;
  Index batches;
  Index groups;
};

// A row for each of the groups first..last-1: its number of paths, and their sums of lower and of upper.
Matrix evaluate(const Policy& policy, const Weights& penalty, const Grouping& grouping, Index first,
                Index last, const Inner& inner, Key key, Team& team, const Tilt& tilt = {});

// The same table, from run(batch, its number of paths), which gives a batch's two sums.
Matrix sum_groups(const Grouping& grouping, Index first, Index last, Team& team,
                  const std::function<Eigen::RowVector2d(Index, Index)>& run);

}  // namespace wtca
