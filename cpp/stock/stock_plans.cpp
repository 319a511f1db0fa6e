#include "stock/stock_plans.hpp"

#include "core/intrinsic.hpp"
#include "stock/hindsight.hpp"

namespace wtca {
namespace {

// Calls visit(paths, worth) for each stage of the one path from `start`.
template <class Visit>
void follow(const Problem& problem, const Stock& stock, const Eigen::VectorXd& start, const Visit& visit) {
  check_stock(problem, stock);
  require(start.size() == problem.process().dimension(), "a state needs every variable of the process");
  Paths now = problem.at(0, start.replicate<1, kLanes>(), first_lanes(1));
  double worth = 1;
  for (Index t = 0; t < problem.horizon(); ++t) {
    if (t > 0) now = problem.next(now, Key(0, Purpose::kPilot));
    visit(now, worth);
    worth *= now.discount[0];
  }
}

}  // namespace

double plan_value(const Problem& problem, const Stock& stock, const Eigen::VectorXd& start,
                  const std::vector<double>& tolls) {
  require(!tolls.empty(), "a budget needs a toll");
  Hindsight hindsight(stock);
  follow(problem, stock, start, [&](const Paths& now, double worth) {
    if (stock.renews(now.t)) {
      hindsight.close();
      hindsight.open(tolls, stock.total(now.t));
    }
    hindsight.step(now.t, now.rewards, 0, worth, {});
  });
  hindsight.close();
  return hindsight.best();
}

double lattice_plan_value(const Problem& problem, const Knots& knots, const Eigen::VectorXd& start) {
  require(knots.lattice(), "the knots must be a lattice");
  Block best = Block::Zero(1, kLanes);
  follow(problem, knots.stock(), start, [&](const Paths& now, double worth) {
    best = Bellman(knots, now.t).extend(std::move(best), worth * now.rewards);
  });
  return best(0, 0);
}

StockPlanner::StockPlanner(const Problem& problem, const Problem& forecast, const Program& enter,
                           std::shared_ptr<const Knots> knots)
    : StockRule(problem, std::move(knots)), forecast_(forecast), enter_(enter) {
  check_alike(problem, forecast);
  for (Index t = 0; t < problem.horizon(); ++t) bellmans_.emplace_back(this->knots(), t);
}

Block StockPlanner::ahead(const Paths& paths, const Inner& /*inner*/, Key /*key*/, Team& team) const {
  const std::vector<Paths> stages = expected_from(forecast_, enter_, paths);
  Block values;
  for (Index i = std::ssize(stages) - 1; i > 0; --i) {
    team.check();
    const Paths& later = stages[i];
    values =
        scaled(bellmans_[later.t](later, Greedy(knots(), later, std::move(values))), stages[i - 1].discount);
  }
  return values;
}

}  // namespace wtca
