#include "core/evaluator.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace wtca {
namespace {

constexpr Index kFirstLook = 16;  // draws
constexpr Index kEarly = 10;      // stages
constexpr Index kMostTasks = 16;  // in a group

// Where a batch's random numbers come from.
struct Streams {
  Key own;
  Key shared;  // with its group, for the penalty
  Index part;  // its place in the group
};

// One batch on its way through the stages.
class Batch {
 public:
  Batch(const Policy& policy, const Weights& penalty, const Inner& inner, const Tilt& tilt, Streams streams,
        Team& team)
      : policy_(policy),
        problem_(policy.basis().problem()),
        penalty_(penalty),
        inner_(inner),
        tilt_(tilt),
        streams_(streams),
        team_(team) {}

  // The sums of lower and of upper over `count` paths.
  Eigen::RowVector2d run(Index count) {
    Paths now = problem_.start(count);
    Block upper = Block::Zero(1, kLanes);
    Lanes lower = Lanes::Zero();
    Choices states{};
    Lanes discount = Lanes::Ones();
    double forecast = tilt_.usual();  // of both bounds, before any shock
    for (Index t = 0; t < problem_.horizon() && now.any_alive(); ++t) {
      team_.check();
      const Stage& stage = problem_.stage(t);
      const Block rewards = scaled(now.rewards, discount);
      discount *= now.discount;
      const auto [moves, expected, surprise] = step(now, states);
      Block z = Block::Zero(stage.next_states(), kLanes);
      if (surprise.size() > 0) {
        z = multiply(penalty_[t + 1], surprise, stage.next_states());
        spread_ = std::sqrt(z.squaredNorm() / std::max(1.0, static_cast<double>((z.array() != 0).count())));
        scale_lanes(z, discount);
        if (t == 0)
          forecast = stage.best(rewards, scaled(multiply(penalty_[1], expected, z.rows()), discount))(0, 0);
      }
      upper = stage.extend(upper, rewards) - z;
      for (Index lane = 0; lane < kLanes; ++lane) {
        const Move& move = stage.moves()[moves[lane]];
        lower[lane] = (lower[lane] + rewards(move.reward, lane)) - z(move.to, lane);
        states[lane] = move.to;
      }
    }
    const Lanes best = upper.colwise().maxCoeff();
    if (!tilt_.is_active()) return {lower.sum(), best.sum()};
    // Only the distance from the forecast is weighted, so that the weights' own noise hardly counts.
    const Lanes weights = first_lanes(count) * Tilt::weights(evidence_);
    const double rest = forecast * (static_cast<double>(count) - weights.sum());
    return {(weights * lower).sum() + rest, (weights * best).sum() + rest};
  }

 private:
  struct Step {
    Choices moves;
    Block expected;  // phi_(t+1), if there is a penalty
    Block surprise;  // what it turned out to be, less that
  };

  // Chooses the policy's moves, and takes the paths one stage on unless this is the last.
  Step step(Paths& paths, const Choices& states) {
    const Index t = paths.t;
    const Basis& basis = policy_.basis();
    if (!policy_.looks_ahead(t)) {
      const Choices moves = policy_.best_moves(paths, policy_.ahead(paths, {}), states);
      if (t + 1 < problem_.horizon()) advance(paths, shocks_at(t));
      return {.moves = moves, .expected = {}, .surprise = {}};
    }
    if (const auto expected = expect_exactly(basis, paths, paths.alive, inner_)) {
      const Choices moves = policy_.best_moves(paths, policy_.ahead(paths, *expected), states);
      advance(paths, shocks_at(t));
      return {.moves = moves, .expected = *expected, .surprise = basis(paths) - *expected};
    }
    Sampler sampler(basis, paths, inner_);
    const Block shocks = shocks_at(t);
    const Choices moves = choose_by_sampling(sampler, paths, states);
    if (tilt_.is_abrupt(t)) {  // a sampled penalty would be as rare as the event, and hide it again
      advance(paths, shocks);
      return {.moves = moves, .expected = {}, .surprise = {}};
    }
    const Block realised = sampler.realised(shocks);
    const Block expected = sampler.mean(paths.alive, inner_.draws, inner_.sampling,
                                        streams_.shared[t][Use::kPenalty], team_, runs_at(t));
    advance(paths, shocks);
    return {.moves = moves, .expected = expected, .surprise = realised - expected};
  }

  // Lanes that share their draws share much of their error, most of all while they are still close together.
  // So they are divided among runs of Sobol points, whose errors cancel.
  [[nodiscard]] Runs runs_at(Index t) const {
    if (inner_.sampling != Sampling::kSobol) return {.block = streams_.part, .count = 1};
    // Each run makes its own normals, which with many shocks are much of the work.
    const Index most = problem_.process().shocks() <= 12 ? 8 : 4;
    return {.block = streams_.part, .count = t < kEarly ? most : most / 4};
  }

  [[nodiscard]] Block shocks_at(Index t) const {
    return tilt_.applied(streams_.own[t][Use::kStep].normals(problem_.process().shocks()), t, slot_);
  }

  void advance(Paths& paths, const Block& shocks) {
    if (tilt_.is_active()) evidence_ += scaled(tilt_.evidence(shocks, paths.t), paths.alive);
    paths = problem_.at(paths.t + 1, problem_.process().step(paths.t, paths.w, shocks), paths.alive);
  }

  // The policy's own draws. Most choices are clear, so looks with a few Sobol points settle every lane whose
  // margin is beyond doubt; only the others get the full number.
  Choices choose_by_sampling(Sampler& sampler, const Paths& paths, const Choices& states) {
    Lanes open = policy_.undecided(paths, states);
    Block phi = Block::Zero(policy_.basis().features(paths.t + 1).size(), kLanes);
    const Key key = streams_.own[paths.t][Use::kPolicy];
    // Tilted lanes are weighted as samples of one policy, so there a lane's neighbours must not sway it.
    const bool looks = paths.t > 0 && !tilt_.is_active();
    for (Index draws = kFirstLook; looks && 4 * draws <= inner_.draws && (open != 0).any(); draws *= 4) {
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
  // more is allowed for what so few draws miss. The error of Sobol points falls as n^(-3/4) or faster.
  [[nodiscard]] Lanes doubt(const Block& ahead, const Lanes& kept, double n) const {
    Lanes size = Lanes::Zero();
    for (Index x = 0; x < ahead.rows(); ++x) size = size.max(ahead.row(x).array().abs());
    const double variance = spread_ * spread_ * std::sqrt(kFirstLook / n);
    return 3 * ((variance + size.square() * (1 - kept + 0.5 / n) / kept.max(1 / n)) / n).sqrt();
  }

  const Policy& policy_;
  const Problem& problem_;
  const Weights& penalty_;
  const Inner& inner_;
  const Tilt& tilt_;
  Streams streams_;
  Team& team_;
  Index slot_ = static_cast<Index>(streams_.own[0][Use::kChoice].bits(0) % tilt_.slots());
  Block evidence_ = Block::Zero(tilt_.drifts(), kLanes);
  double spread_ = 0;  // the deviation of V in the last step: the noise of one draw
};

}  // namespace

Grouping::Grouping(Index total, Index sharing)
    : paths(total),
      batch_size(std::clamp<Index>(total / 64, 1, kLanes)),
      batches(parts_of(total, batch_size)),
      groups(std::min<Index>(batches / std::max<Index>(sharing, 1), 1024)) {
  require(groups >= 2, "a standard error needs at least 2 paths");
}

Matrix evaluate(const Policy& policy, const Weights& penalty, const Grouping& grouping, Index first,
                Index last, const Inner& inner, Key key, Team& team, const Tilt& tilt) {
  check_weights(policy.basis(), penalty);
  return sum_groups(grouping, first, last, team, [&](Index batch, Index count) {
    const Index leader = grouping.first_batch(grouping.group_of(batch));
    const Streams streams{.own = key[batch], .shared = key[leader], .part = batch - leader};
    return Batch(policy, penalty, inner, tilt, streams, team).run(count);
  });
}

Matrix sum_groups(const Grouping& grouping, Index first, Index last, Team& team,
                  const std::function<Eigen::RowVector2d(Index, Index)>& run) {
  require(first >= 0 && first <= last && last <= grouping.groups, "no such groups of paths");
  const Index tasks = std::min(grouping.batches / grouping.groups, kMostTasks);
  const auto total = static_cast<double>(grouping.first_batch(last) - grouping.first_batch(first));
  Matrix parts = Matrix::Zero((last - first) * tasks, 3);
  std::atomic<Index> done{0};
  team.for_each(parts.rows(), [&](Index i) {
    const Index group = first + i / tasks;
    for (Index b = grouping.first_batch(group) + i % tasks; b < grouping.first_batch(group + 1); b += tasks) {
      const Index count = std::min(grouping.batch_size, grouping.paths - b * grouping.batch_size);
      parts(i, 0) += static_cast<double>(count);
      parts.row(i).tail<2>() += run(b, count);
      team.set_progress(static_cast<double>(++done) / total);
    }
  });
  Matrix sums = Matrix::Zero(last - first, 3);
  for (Index i = 0; i < parts.rows(); ++i) sums.row(i / tasks) += parts.row(i);
  require(sums.allFinite(), "the bounds overflow: the rewards or the discount factor are too large");
  return sums;
}

}  // namespace wtca
