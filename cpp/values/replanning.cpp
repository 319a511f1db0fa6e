#include "values/replanning.hpp"

#include <algorithm>

namespace wtca {
namespace {

// Greedy for continuation values that are the same on every path.
class TabulatedPolicy final : public Policy {
 public:
  TabulatedPolicy(std::shared_ptr<const StateSpace> space, std::vector<Eigen::VectorXd> continuations)
      : space_(std::move(space)), continuations_(std::move(continuations)) {}

  [[nodiscard]] const StateSpace& space() const override { return *space_; }

  [[nodiscard]] Choice decide(Epoch& epoch) const override {
    Block continuation = continuations_.at(epoch.paths.t).replicate<1, kLanes>();
    return {.decisions = space_->choose(epoch.paths, continuation, epoch.states, kNoMove),
            .continuation = std::move(continuation)};
  }

 private:
  std::shared_ptr<const StateSpace> space_;
  std::vector<Eigen::VectorXd> continuations_;
};

std::vector<Eigen::VectorXd> first_lane_continuations(const StateSpace& space,
                                                      const std::vector<Paths>& stages, Team& team) {
  std::vector<Eigen::VectorXd> continuations(stages.size());
  backward_induction(
      space, 0, std::ssize(stages), [&](Index t) -> const Paths& { return stages[t]; },
      [&](Index t, const Block& values) {
        team.check();
        continuations[t] = values.col(0);
      });
  return continuations;
}

}  // namespace

ReplanningPolicy::ReplanningPolicy(std::shared_ptr<const StateSpace> space,
                                   std::shared_ptr<const Problem> forecast, Program enter)
    : space_(std::move(space)), forecast_(std::move(forecast)), enter_(std::move(enter)) {
  require(space_->problem().stages() == forecast_->stages() && forecast_->process().shocks() == 0 &&
              enter_.inputs() == space_->problem().process().dimension() &&
              enter_.outputs() == forecast_->process().dimension(),
          "a forecast needs the problem's own stages and state, and no shocks");
}

Choice ReplanningPolicy::decide(Epoch& epoch) const {
  const Paths& now = epoch.paths;
  const Index horizon = forecast_->horizon();
  Plan plan{.stages = {now}, .continuations = std::vector<Block>(horizon - now.t)};
  plan.stages.reserve(horizon - now.t);
  Block y = enter_(now.t, now.w);
  for (Index t = now.t; t + 1 < horizon; ++t) {
    y = forecast_->process().step(t, y, Block(0, kLanes));
    plan.stages.push_back(forecast_->at(t + 1, y, plan.stages.back().alive));
  }
  Block continuation = backward_induction(
      *space_, now.t, horizon, [&](Index t) -> const Paths& { return plan.stages[t - now.t]; },
      [&](Index t, const Block& values) { plan.continuations[t - now.t] = values; });
  return {.decisions = space_->choose(now, continuation, epoch.states, kNoMove),
          .continuation = std::move(continuation),
          .plan = std::move(plan)};
}

std::vector<Decisions> ReplanningPolicy::follow(const Plan& plan, States states) const {
  std::vector<Decisions> decisions(plan.stages.size());
  for (std::size_t i = 0; i < decisions.size(); ++i) {
    decisions[i] = space_->choose(plan.stages[i], plan.continuations[i], states, kNoMove);
    std::ranges::transform(decisions[i], states.begin(), &Decision::next);
  }
  return decisions;
}

std::vector<Paths> ReplanningPolicy::expected_along(const Matrix& w, Index first) const {
  std::vector<Paths> stages;
  Block y;
  Lanes alive = Lanes::Ones();
  for (Index t = first; t < forecast_->horizon(); ++t) {
    if (const Index later = kLanes - (t - first); later > 0 && t < w.cols()) {
      const Block seen = enter_(t, w.col(t).replicate<1, kLanes>());
      y.conservativeResize(seen.rows(), kLanes);
      y.rightCols(later) = seen.rightCols(later);
      alive.tail(later).setOnes();
    }
    stages.push_back(forecast_->at(t, y, alive));
    alive = stages.back().alive;
    stages.back().w.resize(0, kLanes);
    if (t + 1 < forecast_->horizon()) y = forecast_->process().step(t, y, Block(0, kLanes));
  }
  return stages;
}

std::shared_ptr<Policy> ReplanningPolicy::along(const Matrix& path, Team& team) const {
  require(path.rows() == enter_.inputs() && path.cols() <= forecast_->horizon(),
          "a path needs every variable of the process, for some of the stages");
  std::vector<Eigen::VectorXd> continuations(path.cols());
  team.for_each(parts_of(path.cols(), kLanes), [&](Index b) {
    const Index first = b * kLanes;
    const std::vector<Paths> stages = expected_along(path, first);
    backward_induction(
        *space_, first, forecast_->horizon(), [&](Index t) -> const Paths& { return stages[t - first]; },
        [&](Index t, const Block& values) {
          team.check();
          if (t < std::min(first + kLanes, path.cols())) continuations[t] = values.col(t - first);
        });
  });
  return std::make_shared<TabulatedPolicy>(space_, std::move(continuations));
}

std::shared_ptr<Policy> ReplanningPolicy::planned_once(const Matrix& w, Team& team) const {
  require(w.rows() == enter_.inputs() && w.cols() == 1, "a plan starts from one state of the process");
  return std::make_shared<TabulatedPolicy>(space_,
                                           first_lane_continuations(*space_, expected_along(w, 0), team));
}

ReplanningPolicy::Intrinsic ReplanningPolicy::intrinsic(Team& team) const {
  std::vector<Paths> stages = expected_along(space_->problem().process().initial().col(0), 0);
  stages[0] = space_->problem().start(kLanes);
  const std::vector<Eigen::VectorXd> continuations = first_lane_continuations(*space_, stages, team);
  Intrinsic plan{.decisions = {}, .continuation = continuations[0]};
  States states{space_->initial()};
  double discount = 1;
  for (Paths& paths : stages) {
    paths.alive *= first_lanes(1);
    if (!paths.any_alive()) break;
    const Decision decision =
        space_->choose(paths, continuations[paths.t].replicate<1, kLanes>(), states, kNoMove)[0];
    plan.decisions.push_back(decision);
    plan.value += discount * decision.reward;
    discount *= paths.discount[0];
    states[0] = decision.next;
  }
  return plan;
}

}  // namespace wtca
