// One continuous quantity x beside the finite state, and perhaps a budget, as data.
//
// A stage keeps a share of x and adds its inflow. A move then adds an amount m, between two limits that
// depend on x, and earns reward - price * m. Rewards that bend are several moves.
#pragma once

#include <cmath>
#include <span>

#include "core/problem.hpp"
#include "stock/profile.hpp"

namespace wtca {

struct StockTerms {
  enum Column : std::uint8_t { kLow, kHigh, kKept, kInflow, kTotal, kColumns };

  double initial;
  // A row for each stage: the limits of the level after its move, the share kept, the fixed inflow, and the
  // budget that starts with it (negative if none does).
  Matrix by_stage;
  int inflow;     // the row of the rewards that holds the market's inflow, or -1
  bool overflow;  // what exceeds the upper limit is lost, not forbidden

  // A row for each move of each stage, in order: its price's row of the rewards, and its first band and the
  // one after its last. `usage` has what it takes from the budget: fixed, and for each unit of m.
  RowMatrix<int> flows;
  Matrix usage;
  Matrix bands;  // the levels from and to; the least m as a line in x; the most
};

// A move of a stage, on a band of levels where its limits are straight lines.
struct Leg {
  Move move;
  int index;  // among the stage's moves
  int price;
  double from;
  double to;
  Line least;
  Line most;
  Line usage;  // of m
};

struct Interval {
  double low;
  double high;
};

class Stock {
 public:
  Stock(const std::vector<std::shared_ptr<const Stage>>& stages, StockTerms terms);

  [[nodiscard]] Index horizon() const { return terms_.by_stage.rows(); }
  [[nodiscard]] Index states(Index t) const { return first_state_[t + 1] - first_state_[t]; }
  [[nodiscard]] double initial() const { return terms_.initial; }
  [[nodiscard]] int inflow_row() const { return terms_.inflow; }

  // Levels closer than this are the same level, but for rounding.
  [[nodiscard]] double slack() const { return slack_; }

  // The level before the move, as a line in x, without the market's inflow.
  [[nodiscard]] Line base(Index t) const {
    return {.at_zero = term(t, StockTerms::kInflow), .slope = term(t, StockTerms::kKept)};
  }

  [[nodiscard]] std::span<const Leg> legs(Index t, Index state) const {
    const Index i = first_state_[t] + state;
    return std::span(legs_).subspan(first_leg_[i], first_leg_[i + 1] - first_leg_[i]);
  }

  // The levels from which an allowed end can be reached, as stage t starts (up to t = horizon).
  [[nodiscard]] const std::vector<Interval>& feasible(Index t, Index state) const {
    return feasible_[first_state_[t] + state];
  }

  // Whether stage t's move may go above this interval of the next stage's, and end at its top.
  [[nodiscard]] bool spills(Index t, const Interval& next) const {
    return terms_.overflow && t + 1 < horizon() && next.high >= term(t, StockTerms::kHigh) - slack_;
  }

  [[nodiscard]] bool has_budget() const { return total(0) >= 0; }
  [[nodiscard]] double total(Index t) const { return usable(term(t, StockTerms::kTotal)); }

  // Where every use is a whole number of one amount, a part of that amount is of no use.
  [[nodiscard]] double usable(double left) const {
    return whole_ > 0 && left > 0 ? whole_ * std::floor(left / whole_ * (1 + 1e-12)) : left;
  }
  [[nodiscard]] bool renews(Index t) const { return t < horizon() && total(t) >= 0; }

  // The last stage at which the feasible levels are not all within the limits, or -1. The same for levels
  // from which no end can be reached without the budget.
  [[nodiscard]] Index last_narrowed() const { return last_narrowed_; }
  [[nodiscard]] Index last_needing_budget() const { return last_needing_budget_; }

 private:
  [[nodiscard]] double term(Index t, StockTerms::Column column) const { return terms_.by_stage(t, column); }
  void add_legs(const Stage& stage, Index first_flow);
  [[nodiscard]] Interval limits(Index t) const;
  [[nodiscard]] std::vector<Interval> reaching(Index t, Index state, bool for_free) const;

  StockTerms terms_;
  double slack_;
  double whole_ = 0;
  std::vector<Index> first_state_{0};  // by stage
  std::vector<Index> first_leg_{0};    // by stage and state
  std::vector<Leg> legs_;
  std::vector<std::vector<Interval>> feasible_;
  Index last_narrowed_ = -1;
  Index last_needing_budget_ = -1;
};

}  // namespace wtca
