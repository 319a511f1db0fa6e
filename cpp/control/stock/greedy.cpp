#include "control/stock/greedy.hpp"

#include <sstream>

#include "control/stock/breakpoints.hpp"
#include "control/stock/interpolant.hpp"

namespace wtca {

Decision best_at_multiplier(const Knots& knots, const Paths& paths, const Block& continuation, Index lane,
                            const State& state, int multiplier, int only) {
  const Index t = paths.t;
  const Interpolant later(knots, t + 1, continuation, lane);
  const double lambda = knots.multiplier(t, multiplier);
  Decision best{.multiplier = multiplier, .value = kNoValue};
  double rival = -kInfinity;  // the most that a decision with another next state gives
  for_each_breakpoint(
      knots, t, state, knots.stock().random_inflow(paths, lane), [&](const Breakpoint& point) {
        const Segment& segment = *point.segment;
        const double fixed = paths.rewards(segment.reward, lane);
        if ((only != kNoMove && segment.move != only) || fixed == kForbidden) return;
        const double reward = fixed - paths.rewards(segment.price, lane) * point.amount;
        const double q = reward - lambda * point.used +
                         later(point.knot, later.locate_budget(multiplier, state.budget - point.used));
        if (point.level != best.next.level || segment.to_state != best.next.discrete) {
          rival = std::max(rival, std::min(q, best.value));
        }
        if (q > best.value || (q == best.value && std::abs(point.amount) < std::abs(best.amount))) {
          best = {.move = segment.move,
                  .multiplier = multiplier,
                  .amount = point.amount,
                  .used = point.used,
                  .next = {.discrete = segment.to_state, .level = point.level},
                  .reward = reward,
                  .value = q};
        }
      });
  if (best.move == kNoMove && only == kNoMove) {
    std::ostringstream text;
    text << "no action is allowed on a path at stage " << t << ", at the level " << state.level
         << ": an inflow below 0, or conditions that all fail, leave no move within the limits";
    throw NoAction(text.str());
  }
  best.action_gap = best.value - rival;
  return best;
}

Decision best_decision(const Knots& knots, const Paths& paths, const Block& continuation, Index lane,
                       const State& state, int only) {
  const Stock& stock = knots.stock();
  State from = state;
  from.budget = stock.has_budget() ? stock.usable(state.budget) : kInfinity;
  Decision best = best_at_multiplier(knots, paths, continuation, lane, from, 0, only);
  if (knots.axis() == BudgetAxis::kMultipliers && best.move != kNoMove) {
    best.value += knots.multiplier(paths.t, 0) * from.budget;
    for (int i = 1; i < knots.budget_nodes(); ++i) {  // the dual is convex in the multiplier
      Decision other = best_at_multiplier(knots, paths, continuation, lane, from, i, only);
      other.value += knots.multiplier(paths.t, i) * from.budget;
      if (other.value >= best.value) break;
      best = other;
    }
  }
  // With a budget the inner problem reads slopes off the continuation value, so a rough one never suffices.
  if (knots.axis() != BudgetAxis::kNone) best.action_gap = 0;
  const double left =
      std::max(state.budget, stock.usable(state.budget)) - best.used;  // so rounding cannot add up
  best.next.budget = stock.renewed(paths.t + 1, std::max(left, 0.0));
  return best;
}

}  // namespace wtca
