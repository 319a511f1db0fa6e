// max Q at every knot and layer of one stage. Stage 0 has the initial position as its only knot.
//
// Unless the market gives the inflow, every path has the same moves to compare. They are listed once, and
// then valued for whole blocks of paths.
#pragma once

#include "stock/greedy.hpp"

namespace wtca {

class Bellman {
 public:
  Bellman(const Knots& knots, Index t);

  [[nodiscard]] const Knots& knots() const { return knots_; }
  [[nodiscard]] Index rows() const { return knots_.layers() * count_; }
  [[nodiscard]] const std::vector<Offer>& offers() const { return offers_; }

  // The moves of a path that has this inflow from the market.
  [[nodiscard]] std::vector<Offer> offers_with(double inflow) const;

  [[nodiscard]] Block operator()(const Paths& paths, const Greedy& greedy) const;

  // A period starts with its whole budget, so every layer takes the value of one: the layer of that amount,
  // or the price that gives the least. Returns that layer, for each knot and lane. `worth` is that of money.
  RowMatrix<int> renew(Block& values, const Lanes& worth) const;

  // On a lattice, one stage of the longest path: from the best sums into each row, those into each next row.
  [[nodiscard]] Block extend(Block best, const Block& rewards) const;

 private:
  // Calls visit(row, position) for the first layer's rows, with no limit on the budget.
  template <class Visit>
  void for_each_knot(const Visit& visit) const;

  [[nodiscard]] double left_in(Index layer) const;
  [[nodiscard]] Index full_layer() const;
  [[nodiscard]] Offer offer_of(Index row, Index layer, const Stop& stop) const;
  void add_to_lattice(Index row, const Stop& stop, std::vector<Offer>& offers) const;

  const Knots& knots_;
  Index t_;
  Index count_;  // of knots
  std::vector<Offer> offers_;
};

}  // namespace wtca
