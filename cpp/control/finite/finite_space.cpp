#include "control/finite/finite_space.hpp"

#include <algorithm>

namespace wtca {
namespace {

class FiniteTransitions final : public Transitions {
 public:
  explicit FiniteTransitions(const Stage& stage) : stage_(stage) {}

  [[nodiscard]] Block maximise(const Paths& paths, const Block& continuation) const override {
    return stage_.maximise(paths.rewards, continuation);
  }

  [[nodiscard]] Lanes action_gap(const Paths& paths, const Block& continuation,
                                 const Block& maxima) const override {
    Lanes least = Lanes::Constant(kInfinity);
    for (Index x = 0; x < stage_.valued(); ++x) {
      const auto regret = [&](const Move& move) -> Lanes {
        return maxima.row(x) - (paths.rewards.row(move.reward) + continuation.row(move.to));
      };
      Lanes best = Lanes::Zero();  // the best move's next state
      for (const Move& move : stage_.moves_of(x)) best = (regret(move) == 0).select(move.to, best);
      for (const Move& move : stage_.moves_of(x))
        least = (best == move.to).select(least, least.min(regret(move)));
    }
    return (least < -kForbidden / 2).select(least, kInfinity);
  }

  [[nodiscard]] Softmax soft_maximise(const Paths& paths, const Lanes& discount, const Block& continuation,
                                      double sigma) const override {
    const Block rewards = scaled(paths.rewards, discount);
    Block values = stage_.maximise(rewards, continuation);
    Block p(stage_.moves().size(), kLanes);
    for (Index m = 0; m < p.rows(); ++m) {
      const Move& move = stage_.moves()[m];
      p.row(m) = (rewards.row(move.reward) + continuation.row(move.to) - values.row(move.from)) * (1 / sigma);
    }
    kernels().exp(p.data(), p.size());
    for (Index x = 0; x < stage_.states(); ++x) {
      auto own = p.middleRows(stage_.first_move(x), std::ssize(stage_.moves_of(x))).array();
      if (own.rows() == 1) continue;
      const Lanes sum = own.colwise().sum();
      own.rowwise() *= Lanes(sum.inverse());
      values.row(x).array() += sigma * sum.log();
    }
    return {.values = std::move(values), .flow = [&stage = stage_, p = std::move(p)](const Block& mass) {
              Block next = Block::Zero(stage.next_states(), kLanes);
              for (Index m = 0; m < p.rows(); ++m) {
                const Move& move = stage.moves()[m];
                next.row(move.to) += mass.row(move.from).cwiseProduct(p.row(m));
              }
              return next;
            }};
  }

 private:
  const Stage& stage_;
};

class LongestPath final : public InnerProblem {
 public:
  explicit LongestPath(const Problem& problem) : problem_(problem) {}

  Lanes step(const Penalised& now) override {
    const Stage& stage = problem_.stage(now.paths.t);
    const Block rewards = scaled(now.paths.rewards, now.discount);
    Block next = Block::Constant(stage.next_states(), kLanes, -kInfinity);
    kernels().forward_moves(stage.moves().data(), std::ssize(stage.moves()),
                            {rewards.data(), sums_.data(), next.data()});
    next -= now.penalty;
    sums_.swap(next);
    Lanes charged;
    for (Index lane = 0; lane < kLanes; ++lane) {
      const Decision& decision = now.decisions[lane];
      charged[lane] = decision.move == kNoMove ? 0 : now.penalty(decision.next.discrete, lane);
    }
    return charged;
  }

  Lanes value() override { return sums_.colwise().maxCoeff(); }

 private:
  const Problem& problem_;
  Block sums_ = Block::Zero(1, kLanes);  // the largest on the way into each state
};

}  // namespace

FiniteSpace::FiniteSpace(std::shared_ptr<const Problem> shared) : StateSpace(std::move(shared)) {
  const Index horizon = problem().horizon();
  const Discount& discount = problem().discount();
  floors_.resize(horizon);
  floors_.back().setZero(nodes(horizon));
  for (Index t = horizon - 1; t > 0; --t) {
    const Stage& stage = problem().stage(t);
    Eigen::VectorXd& floor = floors_[t - 1];
    floor.setConstant(stage.states(), -kInfinity);
    // A discount that depends on the path can shrink a gain to nothing, and swell a loss without limit.
    const auto least_value = [&](double later) {
      return !discount.by_path ? discount.by_stage[t] * later : later < 0 ? -kInfinity : 0;
    };
    for (const Move& move : stage.moves()) {
      const auto reward = stage.coefficients().row(move.reward);
      if (!reward.tail(reward.size() - 1).isZero(0) || stage.has_condition(move)) continue;
      floor[move.from] = std::max(floor[move.from], reward[0] + least_value(floors_[t][move.to]));
    }
    if (problem().knocks_out()) floor = floor.cwiseMin(0);
  }
}

std::shared_ptr<const Transitions> FiniteSpace::transitions(Index t) const {
  return std::make_shared<FiniteTransitions>(problem().stage(t));
}

void FiniteSpace::raise_to_floors(Index t, Block& values) const {
  for (Index x = 0; x < values.rows(); ++x) values.row(x) = values.row(x).cwiseMax(floors_[t][x]);
}

Decisions FiniteSpace::choose(const Paths& paths, const Block& continuation, const States& states,
                              int only) const {
  const Stage& stage = problem().stage(paths.t);
  const std::vector<Move>& moves = stage.moves();
  Decisions decisions;
  for (Index lane = 0; lane < kLanes; ++lane) {
    if (paths.alive[lane] == 0) continue;
    const int x = states[lane].discrete;
    const int first = only == kNoMove ? stage.first_move(x) : only;
    const int end = only == kNoMove ? stage.first_move(x + 1) : only + 1;
    int best = kNoMove;
    double most = kForbidden / 2;
    double rival = -kInfinity;  // the most that a move to another state than the best one's gives
    for (int m = first; m < end; ++m) {
      const double q = paths.rewards(moves[m].reward, lane) + continuation(moves[m].to, lane);
      if (best != kNoMove && moves[m].to != moves[best].to) rival = std::max(rival, std::min(q, most));
      best = q > most ? m : best;
      most = std::max(most, q);
    }
    if (best == kNoMove) continue;
    decisions[lane] = {.move = best,
                       .next = {.discrete = moves[best].to},
                       .reward = paths.rewards(moves[best].reward, lane),
                       .value = most,
                       .action_gap = most - rival};
  }
  return decisions;
}

Lanes FiniteSpace::undecided(const Paths& paths, const States& states) const {
  const Stage& stage = problem().stage(paths.t);
  const Index next_valued = valued(paths.t + 1);
  Lanes open = Lanes::Zero();
  for (Index lane = 0; lane < kLanes; ++lane) {
    if (paths.alive[lane] == 0) continue;
    const auto moves = stage.moves_of(states[lane].discrete);
    const auto at_least = [&](const Move& move) {
      return paths.rewards(move.reward, lane) +
             (move.to < next_valued ? paths.discount[lane] * floors_[paths.t][move.to] : 0);
    };
    // The best move at the floors stays the best, unless a move to another valued state can overtake it.
    const int best = std::ranges::max(moves, {}, at_least).to;
    open[lane] =
        std::ranges::any_of(moves, [&](const Move& m) { return m.to < next_valued && m.to != best; }) ? 1 : 0;
  }
  return open;
}

std::unique_ptr<InnerProblem> FiniteSpace::inner_problem() const {
  return std::make_unique<LongestPath>(problem());
}

}  // namespace wtca
