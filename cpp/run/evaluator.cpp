#include "run/evaluator.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace wtca {
namespace {

constexpr Index kFewestSmallBatches = 16;
constexpr Index kMostGroups = 1024;
constexpr Index kMostTasks = 16;  // in a group

// Lanes that share their draws share much of their error, most of all in these first stages, while they are
// still close together. So they are divided among runs of Sobol points, whose errors cancel. Each run makes
// its own normals, which with many shocks are much of the work.
constexpr Index kEarlyStages = 10;
constexpr Index kFewShocks = 12;

Index run_count(const Problem& problem, const Inner& inner, Index t) {
  if (inner.sampling != Sampling::kSobol) return 1;
  return (problem.process().shocks() <= kFewShocks ? 8 : 4) / (t < kEarlyStages ? 1 : 4);
}

// One block of paths on its way through the stages.
class Batch {
 public:
  // It takes the inner draws of that batch, and shares the penalty's with the batches from `leader` on.
  Batch(const Evaluation& evaluation, Index first_path, Index count, Index batch, Index leader)
      : of_(evaluation),
        source_(of_.penalty.problem(), of_.key, first_path, count, &of_.importance),
        draws_{.inner = of_.inner, .key = of_.key[batch]},
        shared_key_(of_.key[leader]),
        place_in_group_(batch - leader) {
    // Weighted lanes are samples of one policy, so there a lane's neighbours must not sway its choice.
    if (!of_.importance.is_active()) draws_.deviation = 0;
  }

  // Each path's lower and upper sum, in two rows.
  Block bounds(Team& team) {
    const auto inner_problem = of_.penalty.space().inner_problem();
    Lanes lower = Lanes::Zero();
    roll_out(of_.policy, source_, draws_, team, [&](const Step& step) {
      const Lanes charged = inner_problem->step({.paths = step.epoch.paths,
                                                 .discount = step.discount,
                                                 .penalty = penalty(step),
                                                 .continuation = step.choice.continuation,
                                                 .states = step.epoch.states,
                                                 .decisions = step.choice.decisions});
      lower = (lower + step.discount * step.rewards()) - charged;
    });
    Block sums(2, kLanes);
    sums << lower.matrix(), inner_problem->value().matrix();
    if (!of_.importance.is_active()) return sums;
    // Only the distance from the estimate is weighted, so that the weights' own noise hardly counts.
    return scaled(sums.array() - estimate_, source_.likelihood_ratios()).array() + estimate_;
  }

 private:
  // D_t z_t for each node of the next stage.
  Block penalty(const Step& step) {
    const ValueFunction& values = of_.penalty;
    const Paths& paths = step.epoch.paths;
    const Index t = paths.t;
    Expectation* expectation = values.looks_ahead(t) ? &step.epoch.expectation(values.basis()) : nullptr;
    // In an abrupt step a sampled penalty would be as rare as the event, and hide it again.
    if (expectation == nullptr || (expectation->exact() == nullptr && of_.importance.is_abrupt(t))) {
      return Block::Zero(values.space().nodes(t + 1), kLanes);
    }
    Block increment;
    Block sampled;
    if (expectation->exact() != nullptr) {
      increment = values.basis()(*step.next);
    } else {
      increment = expectation->sampler().realised(source_.shocks());
      sampled = expectation->sampler().mean(paths.alive, of_.inner.draws, of_.inner.sampling,
                                            shared_key_[t][Use::kPenalty], step.epoch.team,
                                            {place_in_group_, run_count(values.problem(), of_.inner, t)});
    }
    const Block& expected = expectation->exact() != nullptr ? *expectation->exact() : sampled;
    increment -= expected;
    Block z = values.at_nodes(t + 1, increment);
    if (draws_.deviation && of_.policy.needs_draws(of_.inner)) {
      draws_.deviation =
          std::sqrt(z.squaredNorm() / std::max(1.0, static_cast<double>((z.array() != 0).count())));
    }
    if (t == 0 && of_.importance.is_active()) {
      estimate_ = values.space().transitions(0)->maximise(
          paths, scaled(values.at_nodes(1, expected), paths.discount))(0, 0);
    }
    scale_lanes(z, step.discount * paths.discount);
    return z;
  }

  const Evaluation& of_;
  SimulatedPaths source_;
  PolicyDraws draws_;
  Key shared_key_;
  Index place_in_group_;
  double estimate_ = of_.importance.usual();  // of both bounds, before any shock
};

// Small batches that need no draws are independent even within one block. So paths begin..end-1 go in as few
// blocks as keep the threads busy. The result has a column for each.
Matrix independent_paths(const Evaluation& evaluation, Index begin, Index end, Team& team) {
  const auto each =
      static_cast<std::size_t>(std::clamp<Index>(parts_of(end - begin, team.threads()), 1, kLanes));
  const auto lanes = static_cast<Index>(std::bit_ceil(each));
  Matrix sums(2, end - begin);
  team.for_each(parts_of(end - begin, lanes), [&](Index i) {
    const Index count = std::min(lanes, end - begin - i * lanes);
    sums.middleCols(i * lanes, count) =
        Batch(evaluation, begin + i * lanes, count, 0, 0).bounds(team).leftCols(count);
  });
  return sums;
}

}  // namespace

Grouping::Grouping(Index total, Index sharing, Index fewest)
    : paths(total),
      batch_size(total >= fewest * kLanes
                     ? kLanes
                     : std::max<Index>(total / std::max(fewest, kFewestSmallBatches), 1)),
      batches(parts_of(total, batch_size)),
      groups(std::min(batches / std::max<Index>(sharing, 1), kMostGroups)) {
  require(groups >= 2, "a standard error needs at least 2 paths");
}

Matrix evaluate(const Evaluation& evaluation, const Grouping& grouping, Index first, Index last, Team& team) {
  require(&evaluation.policy.space() == &evaluation.penalty.space(),
          "the policy and the penalty must share their state space");
  require(first >= 0 && first <= last && last <= grouping.groups, "no such groups of paths");
  const Index begin = grouping.first_path(grouping.first_batch(first));
  const bool independent = grouping.batch_size < kLanes &&
                           !evaluation.penalty.needs_draws(evaluation.inner) &&
                           !evaluation.policy.needs_draws(evaluation.inner);
  const Matrix known = independent ? independent_paths(evaluation, begin,
                                                       grouping.first_path(grouping.first_batch(last)), team)
                                   : Matrix();

  const Index tasks = std::min(grouping.batches / grouping.groups, kMostTasks);
  const auto total = static_cast<double>(grouping.first_batch(last) - grouping.first_batch(first));
  Matrix parts = Matrix::Zero((last - first) * tasks, 3);
  std::atomic<Index> done{0};
  team.for_each(parts.rows(), [&](Index i) {
    const Index group = first + i / tasks;
    const Index leader = grouping.first_batch(group);
    for (Index b = leader + i % tasks; b < grouping.first_batch(group + 1); b += tasks) {
      const Index path = grouping.first_path(b);
      const Index count = grouping.first_path(b + 1) - path;
      const Block sums = independent ? block_of(known, path - begin)
                                     : Batch(evaluation, path, count, b, leader).bounds(team);
      parts(i, 0) += static_cast<double>(count);
      parts.row(i).tail<2>() += scaled(sums, first_lanes(count)).rowwise().sum().transpose();
      team.set_progress(static_cast<double>(++done) / total);
    }
  });
  Matrix sums = Matrix::Zero(last - first, 3);
  for (Index i = 0; i < parts.rows(); ++i) sums.row(i / tasks) += parts.row(i);
  require(sums.allFinite(), "the bounds overflow: the rewards or the discount factor are too large");
  return sums;
}

}  // namespace wtca
