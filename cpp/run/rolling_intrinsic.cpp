#include "run/rolling_intrinsic.hpp"

#include <span>

namespace wtca {
namespace {

// What those decisions earn on the plan's expected prices, in the money of its first stage.
Lanes value_on(const Problem& problem, const Plan& plan, std::span<const Decisions> decisions) {
  Lanes sum = Lanes::Zero();
  Lanes discount = Lanes::Ones();
  for (std::size_t i = 0; i < decisions.size(); ++i) {
    const Paths& paths = plan.stages[i];
    const Stage& stage = problem.stage(paths.t);
    for (Index lane = 0; lane < kLanes; ++lane) {
      const Decision& each = decisions[i][lane];
      if (each.move != kNoMove)
        sum[lane] += discount[lane] * stage.reward(each.move, each.amount, paths.rewards, lane);
    }
    discount *= paths.discount;
  }
  return sum;
}

}  // namespace

Eigen::VectorXd rolling_intrinsic(const ReplanningPolicy& policy, Index paths, bool hedged, Key key,
                                  Team& team) {
  const Problem& problem = policy.space().problem();
  const PolicyDraws none{.inner = {}, .key = key};
  const Index blocks = parts_of(paths, kLanes);
  Matrix profits(1, paths);
  std::atomic<Index> done{0};
  team.for_each(blocks, [&](Index b) {
    SimulatedPaths source(problem, key, b * kLanes, paths - b * kLanes);
    Lanes profit = Lanes::Zero();
    std::vector<Decisions> planned;
    roll_out(policy, source, none, team, [&](const Step& step) {
      const Plan& plan = step.choice.plan;
      if (!hedged) {
        profit += step.discount * step.rewards();
        return;
      }
      if (step.t() > 0) profit -= step.discount * value_on(problem, plan, std::span(planned).subspan(1));
      planned = policy.follow(plan, step.epoch.states);
      profit += step.discount * value_on(problem, plan, planned);
    });
    put_block(profit.matrix(), b * kLanes, profits);
    team.set_progress(static_cast<double>(++done) / static_cast<double>(blocks));
  });
  return profits.transpose();
}

}  // namespace wtca
