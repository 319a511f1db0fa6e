// The Lagrange multiplier of a budget along one path, in the money of stage 0.
//
// The inner problem is an upper bound at any multiplier, and a tight one near lambda = dV/db, the budget's
// marginal value. That changes as prices are revealed. So the penalty has a term (change in lambda) * (budget
// used by the plan - by the policy), whose mean is zero because the change is a martingale increment.
#pragma once

#include "control/stock/interpolant.hpp"

namespace wtca {

// Where the policy's decision leads, with gamma C_t and the penalty D_t z_t there.
struct NextStage {
  Index t;  // of the decision
  double discount;
  Interpolant continuation;
  Interpolant penalty;
  Between knot;
  Between budget;
  double left;
};

class LagrangeMultiplier {
 public:
  explicit LagrangeMultiplier(const Knots& knots) : knots_(knots) {}

  // Starts a period. Returns the multipliers for the inner problem to try.
  std::vector<double> start_period(const NextStage& next);

  // Moves by its martingale increment, and returns that.
  double update(const NextStage& next);

  // The amount left that is best at this knot, for a plan that pays the multiplier and has no limit.
  [[nodiscard]] Index best_amount(const NextStage& next, Index knot) const;

 private:
  std::vector<double> start_by_amounts(const NextStage& next);
  std::vector<double> start_by_multipliers(const NextStage& next);

  const Knots& knots_;
  double value_ = 0;
  double total_ = 0;   // of the period's budget
  double stages_ = 1;  // in the period
};

}  // namespace wtca
