// The Bellman operator on a stock's grid. Stage 0 has the initial state as its only knot.
//
// A move that ends between knots takes its value from both. That only shapes the fit: the bounds are for the
// continuum, whatever the weights. Unless the market gives the inflow, every path has the same transitions,
// so they are listed once and then valued for whole blocks of paths.
#pragma once

#include "control/stock/breakpoints.hpp"

namespace wtca {

class StockTransitions final : public Transitions {
 public:
  // It also serves the stages that repeat stage t.
  StockTransitions(const Knots& knots, Index t);

  [[nodiscard]] Block maximise(const Paths& paths, const Block& continuation) const override;
  [[nodiscard]] Lanes action_gap(const Paths& paths, const Block& continuation,
                                 const Block& maxima) const override;
  [[nodiscard]] Softmax soft_maximise(const Paths& paths, const Lanes& discount, const Block& continuation,
                                      double sigma) const override;

  // On a lattice, one stage of the longest path: from the largest sums into each node, those into the next.
  [[nodiscard]] Block extend(Block sums, const Block& rewards) const;

  [[nodiscard]] std::size_t bytes() const { return list_.size() * sizeof(Transition); }

 private:
  [[nodiscard]] Index rows() const { return knots_.budget_nodes() * count_; }

  // Calls visit(row, state) for each knot, with no limit on the budget.
  template <class Visit>
  void for_each_knot(const Visit& visit) const;

  // The transitions of a path that has this inflow from the market.
  [[nodiscard]] std::vector<Transition> listed(double inflow) const;
  [[nodiscard]] Transition transition_of(Index row, Index node, const Breakpoint& point) const;
  void add_on_lattice(Index row, const Breakpoint& point, std::vector<Transition>& list) const;

  // What is left of the budget at a node of its axis, and the node of the whole budget.
  [[nodiscard]] double left_at(Index node) const;
  [[nodiscard]] Index full_node() const;

  // A period starts with its whole budget, so every node of the axis takes the value of one: that amount's,
  // or the multiplier's that gives the least. Returns that node, for each knot and lane.
  RowMatrix<int> renew(Index t, Block& values, const Lanes& discount) const;

  template <Index kWidth>
  [[nodiscard]] Softmax soft_maximise_by(const Paths& paths, const Lanes& discount, const Block& continuation,
                                         double sigma) const;

  const Knots& knots_;
  Index t_;
  Index count_;  // of knots
  std::vector<Transition> list_;
};

}  // namespace wtca
