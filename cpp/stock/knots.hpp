// Where a stock's value function has its weights. Between knots it is a straight line.
//
// With a budget there are several layers of knots. Each is for an amount left, evenly spaced from 0 up; or,
// where periods are long, for a price on each unit used, with no limit.
//
// Knots are a lattice if every move from one of them can end only on another. If, besides, the limits do not
// depend on the level, nothing is lost, and the moves that use the budget all go one way, then a plan's
// constraints are differences of two running totals: of those moves, and of the others. Round both to steps,
// by floor(total + U) with one uniform U. That needs no foresight and keeps every constraint and every mean,
// so a best policy stays on the lattice.
#pragma once

#include "stock/stock.hpp"

namespace wtca {

struct KnotTable {
  Eigen::VectorXi counts;  // for each state of each stage, and of the end
  Eigen::VectorXd levels;  // all of them, in that order
  Matrix layers;           // a row for each stage: amounts left, or prices in that stage's money
  bool priced = false;
  bool lattice = false;  // whether a best policy stays on the knots and layers
};

// About `count` knots for each state, on its feasible levels. Some lie where the value is likely to bend: at
// the levels from which the fastest moves just reach a limit.
KnotTable place_knots(const Stock& stock, Index count);

// Every multiple of `step` among the feasible levels.
KnotTable place_lattice(const Stock& stock, double step);

// A place between two rows of weights.
struct Between {
  Index row;
  double share;  // of the row after
};

class Knots {
 public:
  Knots(std::shared_ptr<const Stock> stock, KnotTable table);

  [[nodiscard]] const Stock& stock() const { return *stock_; }
  [[nodiscard]] bool priced() const { return table_.priced; }
  [[nodiscard]] bool lattice() const { return table_.lattice; }
  [[nodiscard]] Index layers() const { return table_.layers.cols(); }
  [[nodiscard]] double layer(Index t, Index i) const { return table_.layers(t, i); }

  [[nodiscard]] double price(Index t, Index i) const { return priced() ? layer(t, i) : 0; }

  // The knots of a stage's states. They are its rows of weights, once for each layer.
  [[nodiscard]] Index count(Index t) const { return first_[place_[t + 1]] - first_[place_[t]]; }
  [[nodiscard]] Index rows(Index t) const {
    return t == 0 || t == stock_->horizon() ? 0 : layers() * count(t);
  }
  [[nodiscard]] Index first_row(Index t, Index state) const {
    return first_[place_[t] + state] - first_[place_[t]];
  }
  [[nodiscard]] std::span<const double> levels(Index t, Index state) const {
    const Index i = place_[t] + state;
    return {table_.levels.data() + first_[i], static_cast<std::size_t>(first_[i + 1] - first_[i])};
  }

  // Among the knots of stage t, in the first layer.
  [[nodiscard]] Between locate(Index t, Index state, double level) const;

  // The layer that holds for a price's index, or for an amount left.
  [[nodiscard]] Between layer_of(Index t, Index price, double left) const {
    return priced() || t == stock_->horizon() ? Between{price, 0} : locate_amount(t, left);
  }

  // Calls add(row, weight) for the rows of weights, at most 4, that make up the value at that place.
  template <class Add>
  void blend(Index t, Between knot, Between layer, const Add& add) const {
    if (t == stock_->horizon()) return;
    const auto in_layer = [&, each = count(t)](Index i, double weight) {
      add(i * each + knot.row, weight * (1 - knot.share));
      if (knot.share > 0) add(i * each + knot.row + 1, weight * knot.share);
    };
    in_layer(layer.row, 1 - layer.share);
    if (layer.share > 0) in_layer(layer.row + 1, layer.share);
  }

 private:
  [[nodiscard]] Between locate_amount(Index t, double left) const;

  std::shared_ptr<const Stock> stock_;
  KnotTable table_;
  std::vector<Index> place_{0};  // by stage, in `first_`
  std::vector<Index> first_{0};  // by stage and state, in the levels
};

}  // namespace wtca
