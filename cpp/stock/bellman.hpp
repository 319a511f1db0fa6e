// max Q at every knot and layer of one stage.
//
// Unless the market gives the inflow, every path has the same moves to compare. They are listed once, and
// then valued for whole blocks of paths.
#pragma once

#include "stock/greedy.hpp"

namespace wtca {

class Bellman {
 public:
  Bellman(const Knots& knots, Index t);

  [[nodiscard]] Block operator()(const Paths& paths, const Greedy& greedy) const;

 private:
  // Calls visit(row, layer, position).
  template <class Visit>
  void for_each_row(const Visit& visit) const;

  void renew(Block& values) const;

  const Knots& knots_;
  Index t_;
  std::vector<Offer> offers_;
};

}  // namespace wtca
