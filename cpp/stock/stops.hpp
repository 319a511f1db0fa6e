// The moves worth comparing. A reward is linear in the amount, and the value ahead is linear between knots,
// so the best amount is at an end of a leg's range or lands on a knot.
#pragma once

#include <algorithm>
#include <limits>

#include "stock/knots.hpp"

namespace wtca {

constexpr double kUnlimited = std::numeric_limits<double>::infinity();

struct Position {
  int state;
  double level;
  double left;  // of the budget
};

struct Stop {
  const Leg* leg;
  double amount;
  double level;  // after the move and any overflow
  double used;   // of the budget
  Between knot;
};

// The amounts that the leg and the budget allow.
inline Interval amounts_of(const Leg& leg, const Position& at) {
  Interval m{.low = leg.least(at.level), .high = leg.most(at.level)};
  const double spare = at.left - leg.usage.at_zero;
  if (spare < -1e-9 * leg.usage.at_zero) return {.low = kUnlimited, .high = -kUnlimited};
  if (leg.usage.slope > 0) m.high = std::min(m.high, std::max(spare, 0.0) / leg.usage.slope);
  if (leg.usage.slope < 0) m.low = std::max(m.low, std::max(spare, 0.0) / leg.usage.slope);
  return m;
}

// Calls visit(stop) for each. `inflow` is the market's.
template <class Visit>
void for_each_stop(const Knots& knots, Index t, const Position& at, double inflow, const Visit& visit) {
  const Stock& stock = knots.stock();
  const double base = stock.base(t)(at.level) + inflow;
  const double slack = stock.slack();
  for (const Leg& leg : stock.legs(t, at.state)) {
    if (at.level < leg.from - slack || at.level > leg.to + slack) continue;
    const Interval m = amounts_of(leg, at);
    if (m.low > m.high + slack) continue;
    const int to = leg.move.to;
    for (const Interval& next : stock.feasible(t + 1, to)) {
      const double low = std::max(m.low, next.low - base);
      const double high = stock.spills(t, next) ? m.high : std::min(m.high, next.high - base);
      if (low > high + 2 * slack) continue;
      const auto end = [&](double wanted) {
        const double amount = std::max(m.low, std::min(wanted, m.high));
        const double level = std::clamp(base + amount, next.low, next.high);
        const Stop stop{&leg, amount, level, leg.usage(amount), knots.locate(t + 1, to, level)};
        visit(stop);
        return stop.knot.row;
      };
      const Index first = knots.first_row(t + 1, to);
      const auto levels = knots.levels(t + 1, to);
      for (Index k = end(low) - first + 1; k < std::ssize(levels); ++k) {
        const double amount = levels[k] - base;
        if (amount >= high || levels[k] > next.high) break;
        visit(Stop{&leg, amount, levels[k], leg.usage(amount), {.row = first + k, .share = 0}});
      }
      if (high > low) end(high);
    }
  }
}

}  // namespace wtca
