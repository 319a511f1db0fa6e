// The greedy choice of a stock's move at one stage, for a block of paths.
#pragma once

#include "stock/stops.hpp"

namespace wtca {

struct Choice {
  Stop stop{};
  double value = kNone;  // the reward and what follows
  Index layer = 0;       // that was followed, if layers are prices
};

// A function on the knots of stage t, with a row for each and a column for each lane.
class Surface {
 public:
  Surface(const Knots& knots, Index t, Block values) : knots_(knots), t_(t), values_(std::move(values)) {}

  [[nodiscard]] const Block& values() const { return values_; }

  // The layer that holds for a price's index, or for an amount left.
  [[nodiscard]] Between layer_of(Index price, double left) const {
    return knots_.priced() || values_.rows() == 0 ? Between{price, 0} : knots_.locate_amount(t_, left);
  }

  // Calls add(row, weight) for the rows that make up the value at that place.
  template <class Add>
  void blend(Between knot, Between layer, const Add& add) const {
    if (values_.rows() == 0) return;
    const auto in_layer = [&](Index i, double weight) {
      const Index row = i * count_ + knot.row;
      add(row, weight * (1 - knot.share));
      if (knot.share > 0) add(row + 1, weight * knot.share);
    };
    in_layer(layer.row, 1 - layer.share);
    if (layer.share > 0) in_layer(layer.row + 1, layer.share);
  }

  [[nodiscard]] double at(Between knot, Between layer, Index lane) const {
    double sum = 0;
    blend(knot, layer, [&](Index row, double weight) { sum += weight * values_(row, lane); });
    return sum;
  }

  // Its slope in the amount left, over one layer's spacing. 0 if layers are prices.
  [[nodiscard]] double budget_slope(Between knot, double left, Index lane) const;

  // And in the level, over the spacing of the knots there.
  [[nodiscard]] double level_slope(int state, double level, Between layer, Index lane) const;

 private:
  const Knots& knots_;
  Index t_;
  Index count_ = knots_.count(t_);
  Block values_;
};

class Greedy {
 public:
  // `expected` holds the next stage's expected features, and is not read at the last stage.
  Greedy(const Knots& knots, const Paths& paths, const Matrix& next_weights, const Block& expected);

  // gamma C_t.
  [[nodiscard]] const Surface& ahead() const { return ahead_; }

  // Of equally good amounts it takes the smallest. It never uses more of the budget than is left. With priced
  // layers it follows the price that gives the smallest value, when what is left counts at that price.
  // `move`, unless it is -1, is the only one allowed; the value is then kNone if it has no amount.
  [[nodiscard]] Choice choose(const Position& at, Index lane, int move = -1) const;

  // max Q at every knot and layer of this stage.
  [[nodiscard]] Block best_values() const;

  [[nodiscard]] double inflow(Index lane) const;
  [[nodiscard]] double reward(const Stop& stop, Index lane) const {
    return paths_.rewards(stop.leg->move.reward, lane) - paths_.rewards(stop.leg->price, lane) * stop.amount;
  }

 private:
  [[nodiscard]] Choice best_in(Index layer, const Position& at, Index lane, int move) const;
  [[nodiscard]] Lanes best_of_lanes(Index layer, const Position& at) const;
  [[nodiscard]] double price(Index layer) const { return knots_.priced() ? knots_.layer(t_, layer) : 0; }
  [[noreturn]] void stuck(const Position& at) const;

  const Knots& knots_;
  const Paths& paths_;
  Index t_;
  Surface ahead_;
};

}  // namespace wtca
