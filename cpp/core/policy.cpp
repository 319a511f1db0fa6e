#include "core/policy.hpp"

#include <algorithm>
#include <limits>

namespace wtca {

Block discounted_continuation(const Problem& problem, const Paths& paths, const Matrix& weights,
                              const Block& expected) {
  const Index t = paths.t;
  Block continuation = multiply(weights, expected, problem.stage(t).next_states());
  for (Index x = 0; x < continuation.rows(); ++x) {
    continuation.row(x) = paths.discount * continuation.row(x).array().max(problem.floors(t)[x]);
  }
  return continuation;
}

Policy::Policy(std::shared_ptr<const Basis> basis, Weights weights)
    : basis_(std::move(basis)), weights_(std::move(weights)) {
  check_weights(*basis_, weights_);
}

bool Policy::looks_ahead(Index t) const { return t + 1 < std::ssize(weights_) && weights_[t + 1].rows() > 0; }

Block Policy::ahead(const Paths& paths, const Block& expected) const {
  const Index t = paths.t;
  if (!looks_ahead(t)) return Block::Zero(basis_->problem().stage(t).next_states(), kLanes);
  return discounted_continuation(basis_->problem(), paths, weights_[t + 1], expected);
}

Choices Policy::best_moves(const Paths& paths, const Block& ahead, const Choices& states,
                           Lanes* margin) const {
  const Stage& stage = basis_->problem().stage(paths.t);
  const std::vector<Move>& moves = stage.moves();
  Choices chosen{};
  for (Index lane = 0; lane < kLanes; ++lane) {
    const auto q = [&](int m) { return paths.rewards(moves[m].reward, lane) + ahead(moves[m].to, lane); };
    const int first = stage.first_move(states[lane]);
    const int last = stage.first_move(states[lane] + 1);
    int best = first;
    for (int m = first + 1; m < last; ++m) best = q(m) > q(best) ? m : best;
    chosen[lane] = best;
    if (margin == nullptr) continue;
    (*margin)[lane] = std::numeric_limits<double>::infinity();
    for (int m = first; m < last; ++m) {
      if (moves[m].to != moves[best].to) (*margin)[lane] = std::min((*margin)[lane], q(best) - q(m));
    }
  }
  return chosen;
}

Lanes Policy::undecided(const Paths& paths, const Choices& states) const {
  const Stage& stage = basis_->problem().stage(paths.t);
  Lanes open = Lanes::Zero();
  if (!looks_ahead(paths.t)) return open;
  const Eigen::VectorXd& floors = basis_->problem().floors(paths.t);
  const Index valued = weights_[paths.t + 1].rows();
  for (Index lane = 0; lane < kLanes; ++lane) {
    if (paths.alive[lane] == 0) continue;
    const auto moves = stage.moves_of(states[lane]);
    const auto at_least = [&](const Move& move) {
      return paths.rewards(move.reward, lane) +
             (move.to < valued ? paths.discount[lane] * floors[move.to] : 0);
    };
    // The leader at the floors stays the leader unless a move to another valued state can overtake it.
    const int leader = std::ranges::max(moves, {}, at_least).to;
    open[lane] =
        std::ranges::any_of(moves, [&](const Move& m) { return m.to < valued && m.to != leader; }) ? 1 : 0;
  }
  return open;
}

Block Policy::ahead_by_lane(const Paths& paths, const Lanes& wanted, const Inner& inner, Key key,
                            Team& team) const {
  if (!looks_ahead(paths.t) || (wanted == 0).all()) {
    return Block::Zero(basis_->problem().stage(paths.t).next_states(), kLanes);
  }
  return ahead(paths, expect(*basis_, paths, wanted, inner, key[paths.t], team));
}

Matrix Policy::action_values(Index t, const Matrix& w, const Inner& inner, Key key, Team& team) const {
  const Problem& problem = basis_->problem();
  Matrix q(problem.stage(t).moves().size(), w.cols());
  team.for_each(parts_of(w.cols(), kLanes), [&](Index b) {
    const Paths paths = problem.at(t, block_of(w, b * kLanes), first_lanes(w.cols() - b * kLanes));
    Block values =
        problem.stage(t).action_values(paths.rewards, ahead_by_lane(paths, paths.alive, inner, key, team));
    values.array().rowwise() *= paths.alive;
    put_block(values, b * kLanes, q);
  });
  return q;
}

Policy::Decisions Policy::decide(Index t, const Matrix& w, const Eigen::VectorXi& states,
                                 const Eigen::VectorXd& alive, const Inner& inner, Key key,
                                 Team& team) const {
  const Stage& stage = basis_->problem().stage(t);
  const Index n = w.cols();
  require(states.size() == n && alive.size() == n && (states.array() >= 0).all() &&
              (states.array() < static_cast<int>(stage.states())).all(),
          "every path needs a state of the stage");
  Decisions out{.moves = Eigen::VectorXi(n),
                .rewards = Eigen::VectorXd(n),
                .alive = Eigen::VectorXd(n),
                .discounts = Eigen::VectorXd(n)};
  team.for_each(parts_of(n, kLanes), [&](Index b) {
    const Index first = b * kLanes;
    const Index count = std::min(kLanes, n - first);
    Lanes living = Lanes::Zero();
    living.head(count) = alive.segment(first, count).transpose();
    Choices from{};
    std::copy_n(&states[first], count, from.begin());
    const Paths paths = basis_->problem().at(t, block_of(w, first), living);
    const Choices moves =
        best_moves(paths, ahead_by_lane(paths, undecided(paths, from), inner, key, team), from);
    for (Index lane = 0; lane < count; ++lane) {
      out.moves[first + lane] = moves[lane];
      out.rewards[first + lane] = paths.rewards(stage.moves()[moves[lane]].reward, lane);
      out.discounts[first + lane] = paths.discount[lane];
      out.alive[first + lane] = paths.alive[lane];
    }
  });
  return out;
}

}  // namespace wtca
