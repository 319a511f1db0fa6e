// The grid on which a stock's value function has its weights. Between knots of the level it is straight.
//
// A budget adds a second axis. Its nodes are amounts left, evenly spaced from 0 up; or, where periods are
// long, Lagrange multipliers: prices on each unit used, with no limit. A stage's rows of weights are its
// knots, once for each node of that axis.
//
// Knots are a lattice if every move from one of them can end only on another. If, besides, the limits do not
// depend on the level, nothing is lost, and the moves that use the budget all go one way, then a plan's
// constraints are differences of two running totals: of those moves, and of the others. Round both to steps,
// by floor(total + U) with one uniform U. That needs no foresight and keeps every constraint and every mean,
// so a best policy stays on the lattice.
#pragma once

#include "control/stock/stock.hpp"

namespace wtca {

enum class BudgetAxis : std::uint8_t { kNone, kAmounts, kMultipliers };

// How the inner problem is solved.
enum class InnerMethod : std::uint8_t {
  kLattice,  // as a longest path through the grid, on which a best policy stays
  kWhole,    // over all levels, with the whole penalty
  kTangent,  // over all levels, with the penalty's tangent at the policy's level
};

struct Levels {
  Eigen::VectorXi counts;  // for each state of each stage, and of the end
  Eigen::VectorXd knots;   // all of them, in that order
};

struct Grid {
  Levels levels;
  BudgetAxis axis = BudgetAxis::kNone;
  Matrix budget_nodes;  // a row for each stage: amounts, multipliers in that stage's money, or one 0
  InnerMethod method = InnerMethod::kWhole;
};

// About `count` knots for each state, on its feasible levels. Some lie where the value is likely to bend: at
// the levels from which the fastest moves just reach a limit.
Levels place_knots(const Stock& stock, Index count);

// Every multiple of `step` among the feasible levels.
Levels place_lattice(const Stock& stock, double step);

// A place between two rows of weights.
struct Between {
  Index row;
  double share;  // of the row after
};

class Knots {
 public:
  Knots(std::shared_ptr<const Stock> stock, Grid grid);

  [[nodiscard]] const Stock& stock() const { return *stock_; }
  [[nodiscard]] BudgetAxis axis() const { return grid_.axis; }
  [[nodiscard]] InnerMethod method() const { return grid_.method; }
  [[nodiscard]] Index budget_nodes() const { return grid_.budget_nodes.cols(); }
  [[nodiscard]] double budget_node(Index t, Index i) const { return grid_.budget_nodes(t, i); }

  // Null unless the budget's nodes are multipliers.
  [[nodiscard]] const double* multipliers(Index t) const {
    return axis() == BudgetAxis::kMultipliers ? &grid_.budget_nodes(t, 0) : nullptr;
  }
  [[nodiscard]] double multiplier(Index t, Index i) const {
    return axis() == BudgetAxis::kMultipliers ? budget_node(t, i) : 0;
  }

  // The knots of all of a stage's states.
  [[nodiscard]] Index count(Index t) const { return first_[place_[t + 1]] - first_[place_[t]]; }
  [[nodiscard]] Index rows(Index t) const {
    return t == 0 || t == stock_->horizon() ? 0 : budget_nodes() * count(t);
  }
  [[nodiscard]] Index first_row(Index t, Index state) const {
    return first_[place_[t] + state] - first_[place_[t]];
  }
  [[nodiscard]] std::span<const double> levels(Index t, Index state) const {
    const Index i = place_[t] + state;
    return {grid_.levels.knots.data() + first_[i], static_cast<std::size_t>(first_[i + 1] - first_[i])};
  }

  // Among the knots of stage t.
  [[nodiscard]] Between locate(Index t, Index state, double level) const;

  // On the budget's axis: that multiplier's node, or the place of that amount left.
  [[nodiscard]] Between locate_budget(Index t, Index multiplier, double left) const {
    return axis() == BudgetAxis::kAmounts && t < stock_->horizon() ? locate_amount(t, left)
                                                                   : Between{multiplier, 0};
  }

  // Calls add(row, weight) for the rows of weights, at most 4, that make up the value at that place.
  template <class Add>
  void interpolate(Index t, Between knot, Between budget, const Add& add) const {
    if (t == stock_->horizon()) return;
    const auto at_node = [&, each = count(t)](Index i, double weight) {
      add(i * each + knot.row, weight * (1 - knot.share));
      if (knot.share > 0) add(i * each + knot.row + 1, weight * knot.share);
    };
    at_node(budget.row, 1 - budget.share);
    if (budget.share > 0) at_node(budget.row + 1, budget.share);
  }

  // Whether stages t and t + 1 have the same transitions between their nodes.
  [[nodiscard]] bool repeats(Index t) const;

 private:
  [[nodiscard]] Between locate_amount(Index t, double left) const;

  std::shared_ptr<const Stock> stock_;
  Grid grid_;
  std::vector<Index> place_{0};  // by stage, in `first_`
  std::vector<Index> first_{0};  // by stage and state, in the knots
};

}  // namespace wtca
