#include "stock/stock_policy.hpp"

namespace wtca {

void check_stock(const Problem& problem, const Stock& stock) {
  require(stock.horizon() == problem.horizon(), "a stock must have the problem's stages");
}

StockPolicy::StockPolicy(std::shared_ptr<const Basis> basis, std::shared_ptr<const Knots> knots,
                         SharedWeights weights)
    : StockRule(basis->problem(), std::move(knots)), basis_(std::move(basis)), weights_(std::move(weights)) {
  auto& tables = weights_.by_stage;
  require(std::ssize(tables) == basis_->problem().horizon(), "weights are needed for every stage");
  for (Index t = 0; t < std::ssize(tables); ++t) check_weights(*basis_, t, this->knots().rows(t), tables[t]);
  tables.emplace_back(nullptr, 0, 0);
}

Block StockPolicy::ahead(const Paths& paths, const Inner& inner, Key key, Team& team) const {
  if (next_weights(paths.t).rows() == 0) return {};
  return discounted(paths, next_weights(paths.t), expect(*basis_, paths, paths.alive, inner, key, team));
}

StockRule::StockRule(const Problem& problem, std::shared_ptr<const Knots> knots)
    : problem_(problem), knots_(std::move(knots)) {
  check_stock(problem, knots_->stock());
}

Matrix StockRule::decide(Index t, const Matrix& w, const Matrix& positions, int only, const Inner& inner,
                         Key key, Team& team) const {
  const Index n = w.cols();
  require(positions.rows() == 3 && positions.cols() == n && positions.allFinite() &&
              (positions.row(0).array() < static_cast<double>(problem_.stage(t).states())).all(),
          "every path needs a position");
  Matrix out = Matrix::Zero(kRows, n);
  out.row(kMove).setConstant(-1);
  team.for_each(parts_of(n, kLanes), [&](Index b) {
    const Index first = b * kLanes;
    const Block at = block_of(positions, first);
    const Lanes living = (at.row(0).array() >= 0).select(first_lanes(n - first), 0);
    const Paths paths = problem_.at(t, block_of(w, first), living);
    if (!paths.any_alive()) return;
    const Greedy greedy(*knots_, paths, ahead(paths, inner, key[t], team));
    for (Index lane = 0; lane < kLanes; ++lane) {
      if (paths.alive[lane] == 0) continue;
      const double left = knots_->stock().has_budget() ? knots_->stock().usable(at(2, lane)) : kUnlimited;
      const Choice best = greedy.choose({static_cast<int>(at(0, lane)), at(1, lane), left}, lane, only);
      if (best.value == kNone) continue;
      const Stop& stop = best.stop;
      const Between layer = greedy.ahead().layer_of(best.layer, left - stop.used);
      out.col(first + lane) << stop.leg->index, stop.amount, stop.level,
          std::max(at(2, lane) - stop.used, 0.0), greedy.reward(stop, lane), paths.discount[lane], best.value,
          greedy.ahead().level_slope(stop.leg->move.to, stop.level, layer, lane);
    }
  });
  return out;
}

}  // namespace wtca
