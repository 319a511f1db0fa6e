#include "control/stock/known_path.hpp"

#include "control/stock/forward_recursion.hpp"

namespace wtca {
namespace {

constexpr double kRoundingTolerance = 1e-13;  // of a function's range

// Calls visit(paths, D_t) for each stage.
template <class Visit>
void follow_path(const Problem& problem, const Stock& stock, const Eigen::VectorXd& start,
                 const Visit& visit) {
  require(stock.horizon() == problem.horizon() && start.size() == problem.process().dimension(),
          "a plan needs the stock's problem, and every variable of its process");
  Paths now = problem.at(0, start.replicate<1, kLanes>(), first_lanes(1));
  double discount = 1;
  for (Index t = 0; t < problem.horizon(); ++t) {
    if (t > 0) now = problem.next(now, Key(0, Purpose::kPilot));
    visit(now, discount);
    discount *= now.discount[0];
  }
}

}  // namespace

PlanBound bound_on_plans(const Problem& problem, const Stock& stock, const Eigen::VectorXd& start) {
  ForwardRecursion recursion(stock, kRoundingTolerance);
  follow_path(problem, stock, start,
              [&](const Paths& now, double discount) { recursion.step(now, 0, discount, {}); });
  const double value = recursion.value();
  if (value < kForbidden)
    throw NoAction("no action is allowed on a path, at any level that a plan can reach");
  return {.value = value, .is_exact = !recursion.was_coarsened()};
}

std::vector<PricedSegment> priced_segments(const Problem& problem, const Stock& stock,
                                           const Eigen::VectorXd& start) {
  std::vector<PricedSegment> priced;
  follow_path(problem, stock, start, [&](const Paths& now, double discount) {
    for (int x = 0; x < stock.states(now.t); ++x) {
      for (const Segment& each : stock.segments(now.t, x)) {
        if (now.rewards(each.reward, 0) == kForbidden) continue;
        priced.push_back({.stage = static_cast<double>(now.t),
                          .from_state = static_cast<double>(x),
                          .to_state = static_cast<double>(each.to_state),
                          .band = static_cast<const Band&>(each),
                          .usage = each.usage,
                          .reward = discount * now.rewards(each.reward, 0),
                          .price = discount * now.rewards(each.price, 0),
                          .inflow = stock.base(now.t).at_zero + stock.random_inflow(now, 0)});
      }
    }
  });
  return priced;
}

}  // namespace wtca
