// What a policy does on many paths: the market's own, or the user's.
#pragma once

#include "control/table.hpp"
#include "run/rollout.hpp"

namespace wtca {

// What a simulation adds up, for each row of the table.
struct Quantities {
  Index actions = 0;
  Eigen::VectorXi action;
  Matrix amounts;            // a row for each quantity
  Eigen::VectorXi per_unit;  // not 0 where those are for each unit moved
};

// Sums over paths have a column for each stage, and some have one more for the end.
struct Simulation {
  Eigen::VectorXd profits;     // for each path, discounted to stage 0
  Eigen::VectorXd cash_flows;  // not discounted
  Eigen::VectorXd levels;      // after the move
  Matrix quantities;
  RowMatrix<Index> states;     // the paths in each of the table's states
  RowMatrix<Index> actions;    // the paths that take each action
  RowMatrix<int> first_taken;  // for each action and path: the stage, or -1
};

// Each path's own record, with a row for each path. From a knock-out on, states and rows are -1.
struct Replay {
  Simulation sums;
  RowMatrix<int> states;  // the table's, as each stage starts and at the end
  Matrix levels;          // the same
  Matrix budgets;         // the same
  RowMatrix<int> rows;    // of the table, for each stage
  Matrix amounts;
  Matrix cash_flows;  // for each stage and the end
};

// On the first `paths` paths of the stream `key`, for the stages before `end`.
Simulation simulate(const Policy& policy, const Table& table, const Quantities& quantities, Index paths,
                    Key key, const PolicyDraws& draws, Index end, Team& team);

// The policy acts at the stages before `end`. The paths may go on for one more, which shows a knock-out
// there.
Replay replay(const Policy& policy, const Table& table, const Quantities& quantities,
              const MarketPaths& paths, const PolicyDraws& draws, Index end, Team& team);

}  // namespace wtca
