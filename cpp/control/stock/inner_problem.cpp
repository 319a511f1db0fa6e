#include "control/stock/inner_problem.hpp"

#include <algorithm>
#include <cmath>

#include "control/stock/forward_recursion.hpp"
#include "control/stock/multiplier.hpp"

namespace wtca {
namespace {

// Of a function's range: the most that a stage adds by dropping vertices. It is far below any gap in reach.
constexpr double kBoundTolerance = 2e-7;

class PathProblem {
 public:
  explicit PathProblem(const Knots& knots)
      : knots_(knots), stock_(knots.stock()), multiplier_(knots), recursion_(stock_, kBoundTolerance) {}

  // Returns the penalty on the policy's decision.
  double step(const Penalised& now, Index lane) {
    const Index t = now.paths.t;
    const Decision& decision = now.decisions[lane];
    const double left = std::max(stock_.usable(now.states[lane].budget) - decision.used, 0.0);
    const NextStage next{.t = t,
                         .discount = now.discount[lane],
                         .continuation = {knots_, t + 1, now.continuation, lane},
                         .penalty = {knots_, t + 1, now.penalty, lane},
                         .knot = knots_.locate(t + 1, decision.next.discrete, decision.next.level),
                         .budget = knots_.locate_budget(t + 1, decision.multiplier, left),
                         .left = left};
    const bool relaxed = knots_.axis() != BudgetAxis::kNone;
    if (relaxed && stock_.renews(t)) {
      total_ = stock_.total(t);
      recursion_.start_period(multiplier_.start_period(next), total_);
    }
    const auto [below, share] = next.knot;
    const double charged = share > 0 ? std::lerp(penalty_at(next, below), penalty_at(next, below + 1), share)
                                     : penalty_at(next, below);
    set_penalties(next, decision.next, charged);
    recursion_.step(now.paths, lane, next.discount, penalties_);
    if (relaxed && !stock_.renews(t + 1)) recursion_.penalise_budget(multiplier_.update(next), total_ - left);
    return charged;
  }

  double value() { return recursion_.value(); }

 private:
  // A plan that pays a multiplier may have any amount left. So a whole penalty takes, at each knot, the
  // amount that such a plan would choose, which is known a stage before.
  [[nodiscard]] double penalty_at(const NextStage& next, Index knot) const {
    const bool chooses = knots_.method() == InnerMethod::kWhole && knots_.axis() == BudgetAxis::kAmounts &&
                         next.t + 1 < stock_.horizon() && knots_.budget_node(next.t + 1, 1) > 0;
    return next.penalty({knot, 0}, chooses ? Between{multiplier_.best_amount(next, knot), 0} : next.budget);
  }

  void set_penalties(const NextStage& next, const State& policys, double charged) {
    const Index t = next.t + 1;
    penalties_.resize(stock_.states(t));
    for (int x = 0; x < std::ssize(penalties_); ++x) {
      const auto levels = knots_.levels(t, x);
      PiecewiseLinear& penalty = penalties_[x];
      penalty.clear();
      if (knots_.method() == InnerMethod::kTangent && x == policys.discrete) {
        const double slope = next.penalty.level_slope(x, policys.level, next.budget);
        for (const double y : {levels.front(), levels.back()}) {
          penalty.push_back({y, charged + slope * (y - policys.level)});
        }
        continue;
      }
      for (Index k = 0; k < std::ssize(levels); ++k) {
        penalty.push_back({levels[k], penalty_at(next, knots_.first_row(t, x) + k)});
      }
    }
  }

  const Knots& knots_;
  const Stock& stock_;
  double total_ = 0;  // of the period's budget
  LagrangeMultiplier multiplier_;
  ForwardRecursion recursion_;
  std::vector<PiecewiseLinear> penalties_;
};

class PathProblems final : public InnerProblem {
 public:
  explicit PathProblems(const Knots& knots) : paths_(kLanes, PathProblem(knots)) {}

  Lanes step(const Penalised& now) override {
    Lanes charged = Lanes::Zero();
    for (Index lane = 0; lane < kLanes; ++lane) {
      if (now.decisions[lane].move != kNoMove) charged[lane] = paths_[lane].step(now, lane);
    }
    return charged;
  }

  Lanes value() override {
    Lanes values;
    for (Index lane = 0; lane < kLanes; ++lane) values[lane] = paths_[lane].value();
    return values;
  }

 private:
  std::vector<PathProblem> paths_;
};

}  // namespace

std::unique_ptr<InnerProblem> continuous_inner_problem(const Knots& knots) {
  return std::make_unique<PathProblems>(knots);
}

}  // namespace wtca
