#include "fitting/replanning.hpp"

#include "stock/bellman.hpp"
#include "stock/stock_policy.hpp"

namespace wtca {
namespace {

// Stages `first` and later. Lane i is as expected at stage first + i, from then on.
std::vector<Paths> expected_along(const Problem& forecast, const Program& enter, const Matrix& path,
                                  Index first) {
  std::vector<Paths> stages;
  Block y;
  Lanes alive = Lanes::Ones();
  for (Index t = first; t < forecast.horizon(); ++t) {
    if (const Index later = kLanes - (t - first); later > 0 && t < path.cols()) {
      const Block seen = enter(t, path.col(t).replicate<1, kLanes>());
      y.conservativeResize(seen.rows(), kLanes);
      y.rightCols(later) = seen.rightCols(later);
      alive.tail(later).setOnes();
    }
    stages.push_back(forecast.at(t, y, alive));
    alive = stages.back().alive;
    stages.back().w.resize(0, kLanes);
    if (t + 1 < forecast.horizon()) y = forecast.process().step(t, y, Block(0, kLanes));
  }
  return stages;
}

Block best_values(const Problem& forecast, const Knots* knots, const Paths& paths, const Block& next) {
  if (knots != nullptr)
    return Bellman(*knots, paths.t)(paths, Greedy(*knots, paths, scaled(next, paths.discount)));
  const Stage& stage = forecast.stage(paths.t);
  return stage.best(paths.rewards, next.rows() > 0 ? scaled(next, paths.discount)
                                                   : Block(Block::Zero(stage.next_states(), kLanes)));
}

}  // namespace

std::vector<Eigen::VectorXd> planned_values(const Problem& forecast, const Program& enter, const Knots* knots,
                                            const Matrix& path, Team& team) {
  require(
      path.rows() == enter.inputs() && path.cols() <= forecast.horizon() && forecast.process().shocks() == 0,
      "a path needs every variable of the process, for some of the stages");
  if (knots != nullptr) check_stock(forecast, knots->stock());
  std::vector<Eigen::VectorXd> planned(path.cols());
  team.for_each(parts_of(path.cols(), kLanes), [&](Index b) {
    const Index first = b * kLanes;
    const std::vector<Paths> stages = expected_along(forecast, enter, path, first);
    Block values;
    for (Index t = forecast.horizon() - 1; t > first; --t) {
      team.check();
      values = best_values(forecast, knots, stages[t - first], values);
      if (t <= std::min(first + kLanes, path.cols())) planned[t - 1] = values.col(t - 1 - first);
    }
  });
  return planned;
}

}  // namespace wtca
