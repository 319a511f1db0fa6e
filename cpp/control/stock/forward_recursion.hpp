// The best plan on one known path, over the whole continuum of levels, or an upper bound on it.
//
// F_t(x), the most that can be earned on the way to the level x, is piecewise linear, and goes forward with
// the simulation. A budget is relaxed: each unit used pays a Lagrange multiplier, and the period's total is
// paid back at that price. Any multiplier gives an upper bound, so several go side by side, and the least
// counts.
#pragma once

#include "control/stock/stock.hpp"

namespace wtca {

class ForwardRecursion {
 public:
  // Each stage may raise a function by the share `tolerance` of its range, to save vertices.
  ForwardRecursion(const Stock& stock, double tolerance);

  // Ends a period of the budget, if there was one, and starts the next. Multipliers are in stage 0's money.
  void start_period(std::vector<double> multipliers, double total);

  // One stage, whose money has that discount factor. `penalties` has a function of the next level for each
  // next state, or none.
  void step(const Paths& paths, Index lane, double discount, const std::vector<PiecewiseLinear>& penalties);

  // A further penalty: `slope` times how much less of the budget a plan has used so far than `used`.
  void penalise_budget(double slope, double used) {
    drift_ += slope;
    offset_ -= slope * used;
  }

  // Ends the last period.
  [[nodiscard]] double value();

  // Whether a function had too many vertices, and was raised by more than the tolerance.
  [[nodiscard]] bool was_coarsened() const { return coarsened_; }

 private:
  using Functions = std::vector<PiecewiseLinear>;  // one for each state

  void end_period();
  void advance(const Functions& now, const Paths& paths, Index lane, double discount, double multiplier);
  bool list_concave_reward(const PiecewiseLinear& now, const Paths& paths, Index lane, double discount,
                           double multiplier);
  bool trim(Index t, const Segment& segment, Line& least, Line& most) const;
  void restrict_and_penalise(Index t, Index state, const PiecewiseLinear* penalty, PiecewiseLinear& out);

  const Stock& stock_;
  double tolerance_;
  std::vector<double> multipliers_{0};
  std::vector<Functions> by_multiplier_;
  double total_ = 0;
  double drift_ = 0;  // the sum of the period's budget slopes, which adds to every multiplier
  double offset_ = 0;
  bool coarsened_ = false;
  Functions next_;
  PiecewiseLinear part_;
  PiecewiseLinear reward_;  // as a function of the amount
  std::array<PiecewiseLinear, 3> work_;
};

}  // namespace wtca
