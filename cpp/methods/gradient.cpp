#include "methods/gradient.hpp"

#include <utility>

namespace wtca {

namespace {

// What stage t adds to the objective, to g_(t+1) and to -g_t, over a batch.
struct Share {
  double value = 0;
  Matrix inflow;
  Matrix outflow;

  void add(const Observation& now, const Term& term) {
    value += term.value;
    if (!now.paths.any_alive()) return;
    if (inflow.rows() > 0) inflow.noalias() += term.inflow.lazyProduct(now.expected.transpose());
    if (outflow.rows() > 0) outflow.noalias() += term.outflow.lazyProduct(now.phi.transpose());
  }
};

}  // namespace

Gradient differentiate(const Recursion& recursion, const Objective& objective, std::span<Trajectory> batch,
                       const Weights& beta, const Inner& inner, Effort& effort, Team& team) {
  require(objective.sigma > 0 && objective.anchor >= 0,
          "smoothing must be positive, and the anchor not negative");
  const Index horizon = recursion.problem().horizon();
  const Index blocks = std::ssize(batch);
  const auto for_each_stage = [&](const auto& work) {
    team.for_each(horizon, [&](Index t) {
      const Stopwatch watch;
      work(t);
      effort.stages[t] += watch.seconds();
    });
  };
  std::vector<Share> shares(horizon);
  const auto gather = [&](const auto& term_of) {
    for_each_stage([&](Index t) {
      Share share;
      share.outflow.setZero(beta[t].rows(), beta[t].cols());
      if (t + 1 < horizon) share.inflow.setZero(beta[t + 1].rows(), beta[t + 1].cols());
      for (Index b = 0; b < blocks; ++b) {
        const Term term = term_of(t, b);
        share.add(batch[b][t], term);
        batch[b].forget(t);
      }
      shares[t] = std::move(share);
    });
  };

  if (objective.form == Form::kWtca) {
    // A stage is finished while its features are still in one core's cache.
    gather([&](Index t, Index b) {
      batch[b].observe(recursion, t, inner, team);
      return wtca_term(recursion, objective, batch[b][t], beta);
    });
  } else {
    std::vector<std::vector<Term>> terms(blocks, std::vector<Term>(horizon));
    for_each_stage([&](Index t) {
      for (Trajectory& block : batch) block.observe(recursion, t, inner, team);
    });
    for_each_stage([&](Index t) {
      for (Index b = 0; b < blocks; ++b) terms[b][t].inflow = penalty(recursion, batch[b], t, beta);
    });
    const Stopwatch watch;
    team.for_each(blocks, [&](Index b) { po_terms(recursion, objective.sigma, batch[b], terms[b]); });
    effort.coupled += watch.seconds();
    gather([&](Index t, Index b) { return std::move(terms[b][t]); });
  }

  double paths = 0;
  for (const Trajectory& block : batch) paths += static_cast<double>(block.count());
  Gradient mean{.value = 0, .blocks = Weights(horizon)};
  for (const Share& share : shares) mean.value += share.value / paths;
  for_each_stage([&](Index t) {
    mean.blocks[t] = std::move(shares[t].outflow);
    if (t == 0) return;
    const Matrix inflow = std::move(shares[t - 1].inflow);
    mean.blocks[t] = (inflow - mean.blocks[t]) / paths;
  });
  return mean;
}

}  // namespace wtca
