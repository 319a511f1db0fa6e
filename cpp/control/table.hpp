// The table (state, action) -> state for the whole horizon, and its feasible part at each stage.
#pragma once

#include "control/stage.hpp"

namespace wtca {

using Flags = RowMatrix<bool>;

// Every reward as coefficients . (1, signals).
struct Rewards {
  Matrix fixed;             // a row for each reward
  Eigen::VectorXi varying;  // the rewards whose coefficients change with the stage
  Matrix by_stage;          // a row for each stage and the end: the coefficients of those, side by side
};

// A row for each action of each state. The rows whose target is kEnd come into play after the last stage:
// each allows its source as an end, and pays the terminal value.
struct Table {
  static constexpr int kEnd = -1;

  Index states = 0;
  int initial = 0;
  Eigen::VectorXi source;
  Eigen::VectorXi target;
  Eigen::VectorXi reward;
  Eigen::VectorXi window;  // a row of `windows`
  Flags windows;           // a column for each stage: whether an action is allowed there
  Rewards rewards;
  Eigen::VectorXi conditions{};  // for each reward, the one that must not be 0 for it to be earned, or kNoRow
  Eigen::VectorXi price{};       // with a stock, for each row: the reward that a unit added pays
  int inflow = kNoRow;           // with a stock: the reward that is the market's inflow
};

// A row for each stage and the end, and a column for each state: whether some plan gets there.
Flags reachable(const Table& table);

// Each stage keeps the states that can be reached and can still reach an allowed end. One more stage pays the
// terminal values, if there are any. With a stock there always is one, and every state is valued.
Stages feasible_stages(const Table& table, const Flags& reached);

}  // namespace wtca
