#include "run/deltas.hpp"

namespace wtca {
namespace {

constexpr Index kDeltaGroups = 64;
constexpr double kRelativeStep = 1e-6;  // of a price, for a central difference

// The sum over the lanes.
double derivative(const Problem& problem, const Step& step, int variable, bool relative) {
  const Paths& paths = step.epoch.paths;
  const Lanes w = paths.w.row(variable);
  const double size = w.abs().maxCoeff();
  const Lanes h = kRelativeStep * (relative ? w : Lanes::Constant(size > 0 ? size : 1));
  const auto rewards_at = [&](double sign) {
    Block moved = paths.w;
    moved.row(variable).array() += sign * h;
    return problem.at(paths.t, std::move(moved), paths.alive).rewards;
  };
  const Block change = rewards_at(1) - rewards_at(-1);
  double sum = 0;
  for (Index lane = 0; lane < kLanes; ++lane) {
    const Decision& decision = step.choice.decisions[lane];
    if (decision.move == kNoMove) continue;
    sum += step.discount[lane] * problem.stage(paths.t).reward(decision.move, decision.amount, change, lane) /
           (2 * (relative ? kRelativeStep : h[lane]));
  }
  return sum;
}

}  // namespace

PathwiseDeltas pathwise_deltas(const Policy& policy, const std::vector<int>& variables, bool relative,
                               Index paths, Key key, const PolicyDraws& draws, Team& team) {
  const Problem& problem = policy.space().problem();
  for (const int i : variables) require(i >= 0 && i < problem.process().dimension(), "no such variable");
  const Grouping batches(paths);
  const Index groups = std::min(batches.batches, kDeltaGroups);
  const Index count = std::ssize(variables);
  Matrix sums = Matrix::Zero(groups, problem.horizon() * count);
  Eigen::VectorXd counts = Eigen::VectorXd::Zero(groups);
  team.for_each(groups, [&](Index group) {
    for (Index b = group; b < batches.batches; b += groups) {
      const Index lanes = batches.first_path(b + 1) - batches.first_path(b);
      SimulatedPaths source(problem, key, batches.first_path(b), lanes);
      counts[group] += static_cast<double>(lanes);
      roll_out(policy, source, draws, team, [&](const Step& step) {
        for (Index i = 0; i < count; ++i) {
          sums(group, step.t() * count + i) += derivative(problem, step, variables[i], relative);
        }
      });
    }
  });
  return {.counts = std::move(counts), .sums = sums.transpose()};
}

}  // namespace wtca
