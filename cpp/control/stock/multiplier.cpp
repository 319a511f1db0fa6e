#include "control/stock/multiplier.hpp"

#include <algorithm>
#include <array>

namespace wtca {
namespace {

// Multiples of the estimate that a path tries. A slope between amounts is rougher than a parabola's minimum.
constexpr std::array kAroundSlope{0.0, 0.7, 0.9, 1.0, 1.1, 1.5};
constexpr std::array kAroundAverage{0.25, 0.5, 1.0};
constexpr std::array kAroundMinimum{0.95, 1.0, 1.05};

// The dual's curvature vanishes at a period's end. It is taken to be at least that with this many stages
// left.
constexpr double kLeastStagesLeft = 100;

// A Newton step is shortened where the multiplier is off the policy's by more than this factor.
constexpr double kTrustedRatio = 1.3;

// Of a function in the amount left, over one spacing of the nodes above and below.
struct Slopes {
  double above = 0;
  double below = 0;

  [[nodiscard]] double mixed(double share) const { return above + share * (below - above); }
};

Slopes slopes_of(const Knots& knots, const Interpolant& f, const NextStage& next) {
  const double spacing = next.t + 1 < knots.stock().horizon() ? knots.budget_node(next.t + 1, 1) : 0;
  if (spacing == 0) return {};
  const auto from = [&](double low) {
    return (f(next.knot, f.locate_budget(0, low + spacing)) - f(next.knot, f.locate_budget(0, low))) /
           spacing;
  };
  return {.above = from(next.left), .below = from(std::max(next.left - spacing, 0.0))};
}

// The first two derivatives of a function in the multiplier, at the policy's node. Zeros at the outermost.
struct Derivatives {
  double first = 0;
  double second = 0;
};

Derivatives derivatives_of(const Knots& knots, const Interpolant& f, const NextStage& next) {
  const Index node = next.budget.row;
  if (node < 1 || node + 1 >= knots.budget_nodes()) return {};
  const auto lambda = [&](Index i) { return knots.multiplier(next.t, node + i); };
  if (!(lambda(-1) < lambda(0) && lambda(0) < lambda(1))) return {};
  const auto rise = [&](Index i) {
    return (f(next.knot, {node + i + 1, 0}) - f(next.knot, {node + i, 0})) / (lambda(i + 1) - lambda(i));
  };
  const double second = 2 * (rise(0) - rise(-1)) / (lambda(1) - lambda(-1));
  return {.first = rise(0) - second * (lambda(1) - lambda(0)) / 2, .second = second};
}

void append_multiples(const auto& factors, double of, std::vector<double>& out) {
  for (const double factor : factors) out.push_back(factor * of);
}

}  // namespace

std::vector<double> LagrangeMultiplier::start_period(const NextStage& next) {
  total_ = knots_.stock().total(next.t);
  return knots_.axis() == BudgetAxis::kAmounts ? start_by_amounts(next) : start_by_multipliers(next);
}

std::vector<double> LagrangeMultiplier::start_by_amounts(const NextStage& next) {
  const Interpolant& f = next.continuation;
  value_ = next.discount * std::max(slopes_of(knots_, f, next).mixed(0.5), 0.0);
  std::vector<double> tried;
  append_multiples(kAroundSlope, value_, tried);
  // Where the value is not concave, that of the last unit says little about the others.
  const double whole = f(next.knot, f.locate_budget(0, total_)) - f(next.knot, f.locate_budget(0, 0));
  const double average = total_ > 0 ? next.discount * whole / total_ : 0;
  if (knots_.method() == InnerMethod::kWhole && average > tried.back()) {
    append_multiples(kAroundAverage, average, tried);
  }
  return tried;
}

// Close to the dual's minimum if the nodes enclose it, and else the nodes themselves.
std::vector<double> LagrangeMultiplier::start_by_multipliers(const NextStage& next) {
  const Stock& stock = knots_.stock();
  Index end = next.t + 1;
  while (end < stock.horizon() && !stock.renews(end)) ++end;
  stages_ = static_cast<double>(end - next.t);
  const auto lambda = [&](Index i) { return next.discount * knots_.multiplier(next.t, i); };
  const Index node = next.budget.row;
  std::vector<double> tried;
  value_ = lambda(node);
  if (const auto [first, second] = derivatives_of(knots_, next.continuation, next); second > 0) {
    value_ =
        std::clamp(value_ - next.discount * (first + next.left) / second, lambda(node - 1), lambda(node + 1));
    append_multiples(kAroundMinimum, value_, tried);
  } else {
    for (Index i = 0; i < knots_.budget_nodes(); ++i) tried.push_back(lambda(i));
  }
  return tried;
}

double LagrangeMultiplier::update(const NextStage& next) {
  double change = 0;
  if (knots_.axis() == BudgetAxis::kAmounts) {
    // At a kink, the tangent is the one whose slope is the multiplier so far.
    const Slopes value = slopes_of(knots_, next.continuation, next);
    const double width = next.discount * (value.below - value.above);
    const double share =
        width > 0 ? std::clamp((value_ - next.discount * value.above) / width, 0.0, 1.0) : 0.5;
    change = slopes_of(knots_, next.penalty, next).mixed(share);
  } else if (const double increment = derivatives_of(knots_, next.penalty, next).first;
             increment != 0 && total_ > 0) {
    // The best multiplier solves dV/dlambda = -(budget left). So it takes the Newton step
    // -(martingale increment of dV/dlambda) / (d2V/dlambda2).
    const double policys = knots_.multiplier(next.t, next.budget.row);
    const double curvature = std::max(derivatives_of(knots_, next.continuation, next).second,
                                      kLeastStagesLeft / stages_ * total_ / policys);
    const double ratio = std::max(value_ / (next.discount * policys), 1e-9);
    change = -increment / curvature * std::min({1.0, kTrustedRatio * ratio, kTrustedRatio / ratio});
  }
  value_ += change;
  return change;
}

Index LagrangeMultiplier::best_amount(const NextStage& next, Index knot) const {
  const double lambda = std::max(value_ / next.discount, 0.0);
  Index best = 0;
  double most = kNoValue;
  for (Index i = 0; i < knots_.budget_nodes(); ++i) {
    const double value = next.continuation({knot, 0}, {i, 0}) - lambda * knots_.budget_node(next.t + 1, i);
    if (value >= most) best = i;
    most = std::max(most, value);
  }
  return best;
}

}  // namespace wtca
