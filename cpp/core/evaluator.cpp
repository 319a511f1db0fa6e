#include "core/evaluator.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace wtca {
namespace {

// One batch on its way through the stages.
class Batch {
 public:
  Batch(const Policy& policy, const Weights& penalty, const Inner& inner, Key key, Team& team)
      : policy_(policy),
        problem_(policy.basis().problem()),
        penalty_(penalty),
        inner_(inner),
        key_(key),
        team_(team) {}

  // The sums of lower and of upper over `count` paths.
  Eigen::RowVector2d run(Index count) {
    Paths now = problem_.start(count);
    Block upper = Block::Zero(1, kLanes);
    Lanes lower = Lanes::Zero();
    Choices states{};
    Lanes discount = Lanes::Ones();
    for (Index t = 0; t < problem_.horizon() && now.any_alive(); ++t) {
      team_.check();
      const Stage& stage = problem_.stage(t);
      const Block rewards = scaled(now.rewards, discount);
      discount *= now.discount;
      const auto [moves, surprise] = step(now, states);
      Block z = Block::Zero(stage.next_states(), kLanes);
      if (policy_.looks_ahead(t)) {
        z = multiply(penalty_[t + 1], surprise, stage.next_states());
        spread_ = std::sqrt(z.squaredNorm() / std::max(1.0, static_cast<double>((z.array() != 0).count())));
        scale_lanes(z, discount);
      }
      upper = extend_best(stage, upper, rewards, z);
      for (Index lane = 0; lane < kLanes; ++lane) {
        const Move& move = stage.moves()[moves[lane]];
        lower[lane] = (lower[lane] + rewards(move.reward, lane)) - z(move.to, lane);
        states[lane] = move.to;
      }
    }
    const Lanes best = upper.colwise().maxCoeff();
    return {lower.sum(), best.sum()};
  }

 private:
  struct Step {
    Choices moves;
    Block surprise;  // phi_(t+1) less its expectation, if there is a penalty
  };

  // Chooses the policy's moves, and takes the paths one stage on unless this is the last.
  Step step(Paths& paths, const Choices& states) {
    const Index t = paths.t;
    const Basis& basis = policy_.basis();
    if (!policy_.looks_ahead(t)) {
      const Choices moves = policy_.best_moves(paths, policy_.ahead(paths, {}), states);
      if (t + 1 < problem_.horizon()) paths = problem_.next(paths, key_);
      return {.moves = moves, .surprise = {}};
    }
    if (const auto expected = expect_exactly(basis, paths, paths.alive, inner_)) {
      const Choices moves = policy_.best_moves(paths, policy_.ahead(paths, *expected), states);
      paths = problem_.next(paths, key_);
      return {.moves = moves, .surprise = basis(paths) - *expected};
    }
    Sampler sampler(basis, paths, inner_);
    const Block shocks = key_[t][Use::kStep].normals(problem_.process().shocks());
    Step taken{.moves = choose_by_sampling(sampler, paths, states), .surprise = sampler.realised(shocks)};
    taken.surprise -= sampler.mean(paths.alive, inner_.draws, inner_.sampling, key_[t][Use::kPenalty], team_);
    paths = problem_.at(t + 1, problem_.process().step(t, paths.w, shocks), paths.alive);
    return taken;
  }

  // The policy's own draws. Most choices are clear, so looks with a few Sobol points settle every lane whose
  // margin is beyond doubt; only the others get the full number.
  Choices choose_by_sampling(Sampler& sampler, const Paths& paths, const Choices& states) {
    Lanes open = policy_.undecided(paths, states);
    Block phi = Block::Zero(policy_.basis().features(paths.t + 1).size(), kLanes);
    const Key key = key_[paths.t][Use::kPolicy];
    for (Index draws = 16; paths.t > 0 && 4 * draws <= inner_.draws && (open != 0).any(); draws *= 4) {
      phi += sampler.mean(open, draws, Sampling::kSobol, key[draws], team_);
      const Block ahead = policy_.ahead(paths, phi);
      Lanes margin;
      const Choices moves = policy_.best_moves(paths, ahead, states, &margin);
      open = (margin <= doubt(ahead, phi.row(0), static_cast<double>(draws))).select(open, 0);
      if ((open == 0).all()) return moves;
      scale_lanes(phi, 1 - open);
    }
    if ((open != 0).any()) phi += sampler.mean(open, inner_.draws, inner_.sampling, key, team_);
    return policy_.best_moves(paths, policy_.ahead(paths, phi), states);
  }

  // Three standard errors of a look with n draws, of which the share `kept` was not knocked out. Besides the
  // usual noise, a draw can lose the lane's whole value: those that were knocked out did, and half a draw
  // more is allowed for what so few draws miss.
  [[nodiscard]] Lanes doubt(const Block& ahead, const Lanes& kept, double n) const {
    Lanes size = Lanes::Zero();
    for (Index x = 0; x < ahead.rows(); ++x) size = size.max(ahead.row(x).array().abs());
    return 3 * ((spread_ * spread_ + size.square() * (1 - kept + 0.5 / n) / kept.max(1 / n)) / n).sqrt();
  }

  const Policy& policy_;
  const Problem& problem_;
  const Weights& penalty_;
  const Inner& inner_;
  Key key_;
  Team& team_;
  double spread_ = 0;  // the deviation of V in the last step: the noise of one draw
};

}  // namespace

Grouping::Grouping(Index total)
    : paths(total),
      batch_size(std::clamp<Index>(total / 64, 1, kLanes)),
      batches(parts_of(total, batch_size)),
      groups(std::min<Index>(batches, 1024)) {
  require(total >= 2, "a standard error needs at least 2 paths");
}

Block extend_best(const Stage& stage, const Block& best, const Block& rewards, const Block& penalties) {
  Block next = Block::Constant(stage.next_states(), kLanes, -std::numeric_limits<double>::infinity());
  for (const Move& move : stage.moves()) {
    next.row(move.to) = next.row(move.to).cwiseMax(best.row(move.from) + rewards.row(move.reward));
  }
  return next - penalties;
}

Matrix evaluate(const Policy& policy, const Weights& penalty, const Grouping& grouping, Index first,
                Index last, const Inner& inner, Key key, Team& team) {
  check_weights(policy.basis(), penalty);
  return sum_groups(grouping, first, last, team, [&](Index batch, Index count) {
    return Batch(policy, penalty, inner, key[batch], team).run(count);
  });
}

Matrix sum_groups(const Grouping& grouping, Index first, Index last, Team& team,
                  const std::function<Eigen::RowVector2d(Index, Index)>& run) {
  require(first >= 0 && first <= last && last <= grouping.groups, "no such groups of paths");
  Matrix sums = Matrix::Zero(last - first, 3);
  const auto first_batch = [&](Index group) { return group * grouping.batches / grouping.groups; };
  std::atomic<Index> done{0};
  team.for_each(last - first, [&](Index g) {
    for (Index b = first_batch(first + g); b < first_batch(first + g + 1); ++b) {
      const Index count = std::min(grouping.batch_size, grouping.paths - b * grouping.batch_size);
      sums(g, 0) += static_cast<double>(count);
      sums.row(g).tail<2>() += run(b, count);
      team.set_progress(static_cast<double>(++done) /
                        static_cast<double>(first_batch(last) - first_batch(first)));
    }
  });
  require(sums.allFinite(), "the bounds overflow: the rewards or the discount factor are too large");
  return sums;
}

}  // namespace wtca
