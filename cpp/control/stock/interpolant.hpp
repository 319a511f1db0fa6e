// One lane's values at the nodes of a stage, as a function of the level and the budget.
#pragma once

#include "control/stock/knots.hpp"

namespace wtca {

class Interpolant {
 public:
  // `values` has no rows after the last stage, where the function is 0.
  Interpolant(const Knots& knots, Index t, const Block& values, Index lane)
      : knots_(knots), t_(t), values_(values), lane_(lane) {}

  [[nodiscard]] Between locate_budget(Index multiplier, double left) const {
    return knots_.locate_budget(t_, multiplier, left);
  }

  [[nodiscard]] double operator()(Between knot, Between budget) const {
    double sum = 0;
    knots_.interpolate(t_, knot, budget,
                       [&](Index row, double weight) { sum += weight * values_(row, lane_); });
    return sum;
  }

  // The slope in the level, over the spacing of the knots there.
  [[nodiscard]] double level_slope(int state, double level, Between budget) const {
    const auto levels = knots_.levels(t_, state);
    if (levels.size() < 2 || values_.rows() == 0) return 0;
    const double width = (levels.back() - levels.front()) / static_cast<double>(levels.size() - 1);
    const double low = std::max(std::min(level - width / 2, levels.back() - width), levels.front());
    const auto value = [&](double x) { return (*this)(knots_.locate(t_, state, x), budget); };
    return (value(low + width) - value(low)) / width;
  }

 private:
  const Knots& knots_;
  Index t_;
  const Block& values_;
  Index lane_;
};

}  // namespace wtca
