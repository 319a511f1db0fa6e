// The amounts worth comparing. A reward is linear in the amount, and the continuation value is linear between
// knots, so the best amount is at an end of a segment's range or lands on a knot.
#pragma once

#include <algorithm>

#include "control/stock/knots.hpp"

namespace wtca {

struct Breakpoint {
  const Segment* segment;
  double amount;
  double level;  // after the move and any overflow
  double used;   // of the budget
  Between knot;
};

// The amounts that the segment and the budget allow.
inline Interval amounts_of(const Segment& segment, const State& at) {
  Interval m{.low = segment.least(at.level), .high = segment.most(at.level)};
  const double spare = at.budget - segment.usage.at_zero;
  if (spare < -1e-9 * segment.usage.at_zero) return {.low = kInfinity, .high = -kInfinity};
  if (segment.usage.slope > 0) m.high = std::min(m.high, std::max(spare, 0.0) / segment.usage.slope);
  if (segment.usage.slope < 0) m.low = std::max(m.low, std::max(spare, 0.0) / segment.usage.slope);
  return m;
}

// Calls visit(breakpoint) for each. `inflow` is the market's.
template <class Visit>
void for_each_breakpoint(const Knots& knots, Index t, const State& at, double inflow, const Visit& visit) {
  const Stock& stock = knots.stock();
  const double base = stock.base(t)(at.level) + inflow;
  const double slack = stock.slack();
  for (const Segment& segment : stock.segments(t, at.discrete)) {
    if (at.level < segment.from - slack || at.level > segment.to + slack) continue;
    const Interval m = amounts_of(segment, at);
    if (m.low > m.high + slack) continue;
    const int to = segment.to_state;
    for (const Interval& next : stock.feasible(t + 1, to)) {
      const double low = std::max(m.low, next.low - base);
      const double high = stock.spills(t, next) ? m.high : std::min(m.high, next.high - base);
      if (low > high + 2 * slack) continue;
      const auto end = [&](double wanted) {
        const double amount = std::max(m.low, std::min(wanted, m.high));
        const double level = std::clamp(base + amount, next.low, next.high);
        const Breakpoint point{&segment, amount, level, segment.usage(amount),
                               knots.locate(t + 1, to, level)};
        visit(point);
        return point.knot.row;
      };
      const Index first = knots.first_row(t + 1, to);
      const auto levels = knots.levels(t + 1, to);
      for (Index k = end(low) - first + 1; k < std::ssize(levels); ++k) {
        const double amount = levels[k] - base;
        if (amount >= high || levels[k] > next.high) break;
        visit(Breakpoint{&segment, amount, levels[k], segment.usage(amount), {.row = first + k, .share = 0}});
      }
      if (high > low) end(high);
    }
  }
}

}  // namespace wtca
