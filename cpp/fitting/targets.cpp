#include "fitting/targets.hpp"

#include "stock/bellman.hpp"
#include "stock/stock_policy.hpp"

namespace wtca {
namespace {

// The first `rows` rows of column(b, w) for each block b of the cloud, side by side.
template <class Columns>
FloatMatrix tabulate(const Cloud& cloud, Index rows, Team& team, const Columns& columns) {
  FloatMatrix table(rows, cloud.blocks() * kLanes);
  team.for_each(parts_of(cloud.blocks(), kBlocksInTask), [&](Index task) {
    for (Index b = task * kBlocksInTask; b < std::min(cloud.blocks(), (task + 1) * kBlocksInTask); ++b) {
      const Block values = columns(b, cloud.block(b));
      table.middleCols(b * kLanes, kLanes) = values.topRows(rows).cast<float>();
    }
  });
  return table;
}

// Refuses weights that are not those of the states after stage t, on the features of stage `of`.
void check_next(const Basis& basis, Index t, Index of, const Matrix& weights) {
  const bool last = t + 1 == basis.problem().horizon();
  require(weights.rows() == (last ? 0 : basis.problem().stage(t + 1).valued()) &&
              (weights.rows() == 0 || weights.cols() == basis.features(of).size()),
          "weights are needed for each valued state of the next stage, and each feature");
}

// The least lead that any state's best move has over a move to another next state.
Lanes least_lead(const Stage& stage, const Block& rewards, const Block& ahead, const Block& best) {
  Lanes least = Lanes::Constant(-kBarred);
  const Block q = stage.action_values(rewards, ahead);
  for (Index x = 0; x < stage.valued(); ++x) {
    Lanes leader = Lanes::Zero();
    const auto each = [&](const auto& visit) {
      for (int m = stage.first_move(x); m < stage.first_move(x + 1); ++m)
        visit(stage.moves()[m].to, best.row(x).array() - q.row(m).array());
    };
    each([&](int to, const Lanes& lead) { leader = (lead == 0).select(to, leader); });
    each([&](int to, const Lanes& lead) { least = (leader == to).select(least, least.min(lead)); });
  }
  return least;
}

template <class Regressors>
FloatMatrix best_values(const Basis& basis, const Cloud& cloud, const Matrix& weights, bool leads, Team& team,
                        const Regressors& regressors) {
  const Problem& problem = basis.problem();
  const Index t = cloud.stage();
  const Stage& stage = problem.stage(t);
  return tabulate(cloud, stage.valued() + (leads ? 1 : 0), team, [&](Index b, Block w) {
    const Paths paths = problem.at(t, std::move(w), Lanes::Ones());
    const Block ahead = weights.rows() == 0
                            ? Block::Zero(stage.next_states(), kLanes)
                            : discounted_continuation(problem, paths, weights, regressors(b, paths));
    Block best = stage.best(paths.rewards, ahead);
    if (!leads) return best;
    Block out(stage.valued() + 1, kLanes);
    out << best.topRows(stage.valued()), least_lead(stage, paths.rewards, ahead, best).matrix();
    return out;
  });
}

}  // namespace

FloatMatrix summaries_at(const Basis& basis, const Cloud& cloud, Team& team) {
  return tabulate(cloud, basis.summary_count(), team,
                  [&](Index /*b*/, const Block& w) { return basis.summaries()(cloud.stage(), w); });
}

FloatMatrix bellman_targets(const Basis& basis, const Cloud& cloud, const Matrix& next_weights,
                            const Inner& inner, Key key, Team& team, bool leads) {
  check_next(basis, cloud.stage(), cloud.stage() + 1, next_weights);
  return best_values(basis, cloud, next_weights, leads, team, [&](Index b, const Paths& paths) {
    return expect(basis, paths, paths.alive, inner, key[paths.t][Use::kPenalty][b], team);
  });
}

FloatMatrix stock_targets(const Basis& basis, const Knots& knots, const Cloud& cloud,
                          const Matrix& next_weights, bool classic, const Inner& inner, Key key, Team& team) {
  const Index t = cloud.stage();
  check_stock(basis.problem(), knots.stock());
  require(next_weights.rows() == knots.rows(t + 1) &&
              (next_weights.rows() == 0 || next_weights.cols() == basis.features(classic ? t : t + 1).size()),
          "weights are needed for each knot of the next stage, and each feature");
  const Bellman bellman(knots, t);
  return tabulate(cloud, knots.layers() * knots.count(t), team, [&](Index b, Block w) {
    const Paths paths = basis.problem().at(t, std::move(w), Lanes::Ones());
    const Block ahead = next_weights.rows() == 0 ? Block()
                        : classic ? basis(paths)
                                  : expect(basis, paths, paths.alive, inner, key[t][Use::kPenalty][b], team);
    return bellman(paths, Greedy(knots, paths, discounted(paths, next_weights, ahead)));
  });
}

FloatMatrix successor_values(const Basis& basis, const Cloud& cloud, const Matrix& next_weights, Key key,
                             Team& team) {
  require(next_weights.cols() == basis.features(cloud.stage() + 1).size(),
          "weights are needed for each feature");
  const Problem& problem = basis.problem();
  return tabulate(cloud, next_weights.rows(), team, [&](Index b, Block w) {
    const Paths next =
        problem.next(problem.at(cloud.stage(), std::move(w), Lanes::Ones()), key[Use::kPolicy][b]);
    return multiply(next_weights, basis(next), next_weights.rows());
  });
}

FloatMatrix regressed_targets(const Basis& basis, const Cloud& cloud, const Matrix& continuation,
                              Team& team) {
  check_next(basis, cloud.stage(), cloud.stage(), continuation);
  return best_values(basis, cloud, continuation, false, team,
                     [&](Index /*b*/, const Paths& paths) { return basis(paths); });
}

}  // namespace wtca
