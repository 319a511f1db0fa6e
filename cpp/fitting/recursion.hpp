// How values pass back through a stage, and masses forward: all that WTCA and PO need to know of the states.
//
// A stock's states are its knots. A move that ends between them takes its value from both, and shares its
// mass. That only shapes the objective: the evaluator's bounds are for the continuum, whatever the weights.
#pragma once

#include <functional>

#include "core/features.hpp"
#include "stock/bellman.hpp"

namespace wtca {

struct Softmax {
  Block values;                             // sigma log sum_a exp(Q / sigma), for each state
  std::function<Block(const Block&)> flow;  // passes a mass on each state, by p(a | x), to the next states
};

class Recursion {
 public:
  // NOLINTNEXTLINE(*-explicit-*): finite states need only the basis
  Recursion(std::shared_ptr<const Basis> basis, std::shared_ptr<const Knots> knots = nullptr);

  [[nodiscard]] const Basis& basis() const { return *basis_; }
  [[nodiscard]] const Problem& problem() const { return basis_->problem(); }

  // Up to t = horizon. The first `valued` states have weights.
  [[nodiscard]] Index states(Index t) const;
  [[nodiscard]] Index valued(Index t) const;

  // Refuses weights that do not fit.
  void check(const Weights& beta) const;

  // Q = worth * reward + ahead. With sigma = 0 the values are the plain max, and there is no flow.
  [[nodiscard]] Softmax back(const Paths& paths, const Lanes& worth, const Block& ahead, double sigma) const;

 private:
  std::shared_ptr<const Basis> basis_;
  std::shared_ptr<const Knots> knots_;
  std::vector<Bellman> bellmans_;  // by stage, for a stock
};

}  // namespace wtca
