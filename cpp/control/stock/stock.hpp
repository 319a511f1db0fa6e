// One continuous quantity x beside the finite state, and perhaps a budget, as data.
//
// A stage keeps a share of x and adds its inflow. A move then adds an amount m, between two limits that
// depend on x, and earns reward - price * m. Rewards that bend are several moves.
#pragma once

#include <cmath>
#include <span>

#include "control/state_space.hpp"
#include "control/stock/piecewise_linear.hpp"

namespace wtca {

// The terms of one stage.
struct StockStage {
  double low, high;  // the limits of the level after the move
  double kept;       // the share of the level
  double inflow;     // the part that the market does not give
  double budget;     // that starts with the stage, or a negative number

  bool operator==(const StockStage&) const = default;
};

// On the levels from..to, the least and the most amount are straight lines.
struct Band {
  double from, to;
  Line least, most;

  bool operator==(const Band&) const = default;
};

struct StockTerms {
  double initial;
  std::vector<StockStage> stages;  // the last one pays for what is left
  bool overflow;                   // what exceeds the upper limit is lost, not forbidden
  std::vector<Band> bands;
  RowMatrix<int>
      spans;  // a row for each set of limits: for each stage, its first band and the one after its last

  // For each row of the table:
  Eigen::VectorXi limits;   // its row of `spans`
  std::vector<Line> usage;  // of the budget, as a function of m

  // Whether the amount alone names an action, as in a contract with one state. Row 0 then names the amount 0.
  bool named_by_amount = false;
};

// A move of a stage, on one band of levels.
struct Segment : Band {
  int move;  // among the stage's
  int to_state;
  int reward;
  int price;
  Line usage;

  bool operator==(const Segment&) const = default;
};

struct Interval {
  double low;
  double high;

  bool operator==(const Interval&) const = default;
};

class Stock {
 public:
  Stock(const Stages& stages, StockTerms terms);

  [[nodiscard]] Index horizon() const { return std::ssize(terms_.stages); }
  [[nodiscard]] Index states(Index t) const { return first_state_[t + 1] - first_state_[t]; }
  [[nodiscard]] State initial() const {
    return {.level = terms_.initial, .budget = std::max(terms_.stages[0].budget, 0.0)};
  }
  [[nodiscard]] bool named_by_amount() const { return terms_.named_by_amount; }

  [[nodiscard]] bool has_random_inflow() const { return inflow_rows_[0] != kNoRow; }
  [[nodiscard]] double random_inflow(const Paths& paths, Index lane) const {
    return inflow_rows_[paths.t] == kNoRow ? 0 : paths.rewards(inflow_rows_[paths.t], lane);
  }

  // Levels closer than this are the same level, but for rounding.
  [[nodiscard]] double slack() const { return slack_; }

  // The level before the move, as a line in x, without the market's inflow.
  [[nodiscard]] Line base(Index t) const {
    return {.at_zero = terms_.stages[t].inflow, .slope = terms_.stages[t].kept};
  }

  [[nodiscard]] std::span<const Segment> segments(Index t, Index state) const {
    const Index i = first_state_[t] + state;
    return std::span(segments_).subspan(first_segment_[i], first_segment_[i + 1] - first_segment_[i]);
  }

  // The levels from which an allowed end can be reached, as stage t starts (up to t = horizon).
  [[nodiscard]] const std::vector<Interval>& feasible(Index t, Index state) const {
    return feasible_[first_state_[t] + state];
  }

  // Whether stage t's move may go above this interval of the next stage's, and end at its top.
  [[nodiscard]] bool spills(Index t, const Interval& next) const {
    return terms_.overflow && t + 1 < horizon() && next.high >= terms_.stages[t].high - slack_;
  }

  [[nodiscard]] bool has_budget() const { return total(0) >= 0; }
  [[nodiscard]] double total(Index t) const { return usable(terms_.stages[t].budget); }

  // Where every use is a whole number of one amount, a part of that amount is of no use.
  [[nodiscard]] double usable(double left) const {
    return whole_ > 0 && left > 0 ? whole_ * std::floor(left / whole_ * (1 + 1e-12) + 1e-9) : left;
  }
  [[nodiscard]] bool renews(Index t) const { return t < horizon() && total(t) >= 0; }

  // What is left of the budget as stage t starts, if the stage before left that much.
  [[nodiscard]] double renewed(Index t, double left) const {
    return renews(t) ? terms_.stages[t].budget : left;
  }

  // Whether stages t and t + 1 have the same terms, and lead to the same feasible levels.
  [[nodiscard]] bool repeats(Index t) const;

  // The last stage at which the feasible levels are not all within the limits, or -1. The same for levels
  // from which no end can be reached without the budget.
  [[nodiscard]] Index last_narrowed() const { return last_narrowed_; }
  [[nodiscard]] Index last_needing_budget() const { return last_needing_budget_; }

 private:
  void add_segments(const Stage& stage, Index t);
  [[nodiscard]] Interval limits(Index t) const;
  [[nodiscard]] std::vector<Interval> reaching(Index t, Index state, bool without_budget) const;

  StockTerms terms_;
  double slack_;
  double whole_ = 0;
  std::vector<Index> first_state_{0};    // by stage
  std::vector<Index> first_segment_{0};  // by stage and state
  std::vector<Segment> segments_;
  std::vector<int> inflow_rows_;  // by stage
  std::vector<std::vector<Interval>> feasible_;
  Index last_narrowed_ = -1;
  Index last_needing_budget_ = -1;
};

}  // namespace wtca
