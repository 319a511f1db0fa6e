// A stock's plans on expected prices, as in core/intrinsic.hpp.
#pragma once

#include "stock/bellman.hpp"
#include "stock/stock_policy.hpp"

namespace wtca {

// The best plan's value on the one path that a process with no shocks takes from `start`. A budget is
// relaxed: each of its periods takes the least of the Lagrangian bounds at these tolls.
double plan_value(const Problem& problem, const Stock& stock, const Eigen::VectorXd& start,
                  const std::vector<double>& tolls);

// The same on a lattice, where a budget is kept exactly.
double lattice_plan_value(const Problem& problem, const Knots& knots, const Eigen::VectorXd& start);

// Plans anew at every stage, by backward induction on the knots, and takes the plan's first move.
class StockPlanner : public StockRule {
 public:
  // It refers to all three problems and programs, which must outlive it.
  StockPlanner(const Problem& problem, const Problem& forecast, const Program& enter,
               std::shared_ptr<const Knots> knots);

 private:
  [[nodiscard]] Block ahead(const Paths& paths, const Inner& inner, Key key, Team& team) const override;

  const Problem& forecast_;
  const Program& enter_;
  std::vector<Bellman> bellmans_;
};

}  // namespace wtca
