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

  [[nodiscard]] Between layer_of(Index price, double left) const { return knots_.layer_of(t_, price, left); }

  [[nodiscard]] double at(Between knot, Between layer, Index lane) const {
    double sum = 0;
    knots_.blend(t_, knot, layer, [&](Index row, double weight) { sum += weight * values_(row, lane); });
    return sum;
  }

  // Its slopes in the amount left, over one layer's spacing above and below. 0 if layers are prices.
  struct Slopes {
    double above;
    double below;

    [[nodiscard]] double mixed(double share) const { return above + share * (below - above); }
  };
  [[nodiscard]] Slopes budget_slopes(Between knot, double left, Index lane) const;

  // Of the value in the budget's price, at that layer. Zeros at the first and the last one.
  struct Parabola {
    double slope = 0;
    double bend = 0;
  };
  [[nodiscard]] Parabola around(Between knot, Index layer, Index lane) const;

  // The layer that is worth most at this knot, if each unit of its amount costs `toll`.
  [[nodiscard]] Index best_layer(Index knot, double toll, Index lane) const;

  // Its slope in the level, over the spacing of the knots there.
  [[nodiscard]] double level_slope(int state, double level, Between layer, Index lane) const;

 private:
  const Knots& knots_;
  Index t_;
  Block values_;
};

// gamma times the next stage's weights times its `features`, which are not read at the last stage.
Block discounted(const Paths& paths, const Eigen::Ref<const Matrix>& next_weights, const Block& features);

class Greedy {
 public:
  // `ahead` is what the next stage's knots are worth, in this stage's money.
  Greedy(const Knots& knots, const Paths& paths, Block ahead)
      : knots_(knots), paths_(paths), t_(paths.t), ahead_(knots, t_ + 1, std::move(ahead)) {}

  // gamma C_t.
  [[nodiscard]] const Surface& ahead() const { return ahead_; }

  // Of equally good amounts it takes the smallest. It never uses more of the budget than is left. With priced
  // layers it follows the price that gives the smallest value, when what is left counts at that price.
  // `move`, unless it is -1, is the only one allowed; the value is then kNone if it has no amount.
  [[nodiscard]] Choice choose(const Position& at, Index lane, int move = -1) const;

  // By one layer alone.
  [[nodiscard]] Choice best_in(Index layer, const Position& at, Index lane, int move = -1) const;

  [[nodiscard]] double inflow(Index lane) const;
  [[nodiscard]] double reward(const Stop& stop, Index lane) const {
    return paths_.rewards(stop.leg->move.reward, lane) - paths_.rewards(stop.leg->price, lane) * stop.amount;
  }

 private:
  [[noreturn]] void stuck(const Position& at) const;

  const Knots& knots_;
  const Paths& paths_;
  Index t_;
  Surface ahead_;
};

}  // namespace wtca
