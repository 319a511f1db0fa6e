#include "fitting/gradient.hpp"

namespace wtca {

Gradient differentiate(const Basis& basis, const Objective& objective, std::span<Trajectory> batch,
                       const Weights& beta, const Inner& inner, Effort& effort, Team& team) {
  require(objective.sigma > 0 && objective.anchor >= 0,
          "smoothing must be positive, and the anchor not negative");
  const Problem& problem = basis.problem();
  const Index horizon = problem.horizon();
  const Index blocks = std::ssize(batch);
  std::vector<std::vector<Term>> terms(blocks, std::vector<Term>(horizon));
  const auto for_each_stage = [&](const auto& work) {
    team.for_each(horizon, [&](Index t) {
      const Stopwatch watch;
      for (Index b = 0; b < blocks; ++b) work(t, b);
      effort.stages[t] += watch.seconds();
    });
  };

  for_each_stage([&](Index t, Index b) {
    batch[b].observe(basis, t, inner, team);
    if (objective.form == Form::kWtca) terms[b][t] = wtca_term(problem, objective, batch[b][t], beta);
  });
  if (objective.form == Form::kPo) {
    for_each_stage([&](Index t, Index b) { terms[b][t].ahead = penalty(problem, batch[b], t, beta); });
    const Stopwatch watch;
    team.for_each(blocks, [&](Index b) { po_terms(problem, objective.sigma, batch[b], terms[b]); });
    effort.coupled += watch.seconds();
  }

  Gradient mean{.value = 0, .blocks = Weights(horizon)};
  double paths = 0;
  for (Index b = 0; b < blocks; ++b) {
    paths += static_cast<double>(batch[b].count());
    for (const Term& term : terms[b]) mean.value += term.value;
  }
  mean.value /= paths;
  for_each_stage([&](Index t, Index b) {
    if (b == 0) mean.blocks[t].setZero(beta[t].rows(), beta[t].cols());
    add_gradient(batch[b], terms[b], t, mean.blocks[t]);
    if (b + 1 == blocks) mean.blocks[t] /= paths;
  });
  return mean;
}

}  // namespace wtca
