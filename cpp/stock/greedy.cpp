#include "stock/greedy.hpp"

#include <cmath>
#include <sstream>

namespace wtca {

Surface::Slopes Surface::budget_slopes(Between knot, double left, Index lane) const {
  if (knots_.priced() || values_.rows() == 0 || knots_.layer(t_, 1) == 0) return {};
  const double spacing = knots_.layer(t_, 1);
  const auto from = [&](double low) {
    return (at(knot, layer_of(0, low + spacing), lane) - at(knot, layer_of(0, low), lane)) / spacing;
  };
  return {.above = from(left), .below = from(std::max(left - spacing, 0.0))};
}

Surface::Parabola Surface::around(Between knot, Index layer, Index lane) const {
  if (values_.rows() == 0 || layer < 1 || layer + 1 >= knots_.layers()) return {};
  const auto price = [&](Index i) { return knots_.layer(t_ - 1, layer + i); };
  const auto rise = [&](Index i) {
    return (at(knot, {layer + i + 1, 0}, lane) - at(knot, {layer + i, 0}, lane)) / (price(i + 1) - price(i));
  };
  if (!(price(-1) < price(0) && price(0) < price(1))) return {};
  const double bend = 2 * (rise(0) - rise(-1)) / (price(1) - price(-1));
  return {.slope = rise(0) - bend * (price(1) - price(0)) / 2, .bend = bend};
}

Index Surface::best_layer(Index knot, double toll, Index lane) const {
  Index best = 0;
  double most = kNone;
  for (Index i = 0; i < knots_.layers(); ++i) {
    const double value = at({knot, 0}, {i, 0}, lane) - toll * knots_.layer(t_, i);
    if (value >= most) best = i;
    most = std::max(most, value);
  }
  return best;
}

double Surface::level_slope(int state, double level, Between layer, Index lane) const {
  const auto levels = knots_.levels(t_, state);
  if (levels.size() < 2 || values_.rows() == 0) return 0;
  const double width = (levels.back() - levels.front()) / static_cast<double>(levels.size() - 1);
  const double low = std::max(std::min(level - width / 2, levels.back() - width), levels.front());
  const auto value = [&](double x) { return at(knots_.locate(t_, state, x), layer, lane); };
  return (value(low + width) - value(low)) / width;
}

Block discounted(const Paths& paths, const Eigen::Ref<const Matrix>& next_weights, const Block& features) {
  if (next_weights.rows() == 0) return {};
  return multiply(next_weights, scaled(features, paths.discount), next_weights.rows());
}

double Greedy::inflow(Index lane) const {
  const int row = knots_.stock().inflow_row();
  return row < 0 ? 0 : paths_.rewards(row, lane);
}

void Greedy::stuck(const Position& at) const {
  std::ostringstream text;
  text << "no action is allowed on a path at stage " << t_ << ", at the level " << at.level
       << ": an inflow below 0, or conditions that all fail, leave no move within the limits";
  throw std::invalid_argument(text.str());
}

Choice Greedy::best_in(Index layer, const Position& at, Index lane, int move) const {
  Choice best{.layer = layer};
  const double toll = knots_.price(t_, layer);
  for_each_stop(knots_, t_, at, inflow(lane), [&](const Stop& stop) {
    if ((move >= 0 && stop.leg->index != move) || paths_.rewards(stop.leg->move.reward, lane) == kBarred)
      return;
    const double q = reward(stop, lane) - toll * stop.used +
                     ahead_.at(stop.knot, ahead_.layer_of(layer, at.left - stop.used), lane);
    if (q > best.value || (q == best.value && std::abs(stop.amount) < std::abs(best.stop.amount))) {
      best.stop = stop;
      best.value = q;
    }
  });
  if (best.value == kNone && move < 0) stuck(at);
  return best;
}

Choice Greedy::choose(const Position& at, Index lane, int move) const {
  Choice best = best_in(0, at, lane, move);
  if (!knots_.priced() || !knots_.stock().has_budget() || best.value == kNone) return best;
  best.value += knots_.price(t_, 0) * at.left;
  for (Index layer = 1; layer < knots_.layers(); ++layer) {  // the values are convex in the price
    Choice other = best_in(layer, at, lane, move);
    other.value += knots_.price(t_, layer) * at.left;
    if (other.value >= best.value) break;
    best = other;
  }
  return best;
}

}  // namespace wtca
