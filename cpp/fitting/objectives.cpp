#include "fitting/objectives.hpp"

namespace wtca {
namespace {

Index valued_after(const Problem& problem, Index t) {
  return t + 1 < problem.horizon() ? problem.stage(t + 1).valued() : 0;
}

// Passes a mass on each state through the moves, whose weights are p(a | x), to the next states.
Block flow(const Stage& stage, const Block& mass, const Block& p) {
  Block next = Block::Zero(stage.next_states(), kLanes);
  for (Index m = 0; m < p.rows(); ++m) {
    const Move& move = stage.moves()[m];
    next.row(move.to) += mass.row(move.from).cwiseProduct(p.row(m));
  }
  return next;
}

}  // namespace

Term wtca_term(const Problem& problem, const Objective& objective, const Observation& now,
               const Weights& beta) {
  const Index t = now.paths.t;
  const Stage& stage = problem.stage(t);
  const Lanes& gamma = now.paths.discount;
  const Block ahead = valued_after(problem, t) > 0 ? multiply(beta[t + 1], now.expected, stage.next_states())
                                                   : Block::Zero(stage.next_states(), kLanes);
  Block p = stage.action_values(now.paths.rewards, scaled(ahead, gamma));
  const Block deviations = stage.soft_best(p, objective.sigma) - multiply(beta[t], now.phi, stage.states());

  const Lanes top = deviations.colwise().maxCoeff();
  Block mass = (deviations.array().rowwise() - top) * (1 / objective.sigma);
  kernels().exp(mass.data(), mass.size());
  const Lanes sum = mass.colwise().sum();
  mass.array().rowwise() /= sum;
  const auto anchored = deviations.topRows(stage.valued());
  mass.topRows(stage.valued()) += objective.anchor * anchored;
  const Lanes value =
      top + objective.sigma * sum.log() + objective.anchor / 2 * anchored.colwise().squaredNorm().array();

  const Lanes weight = now.paths.alive * now.worth;
  mass.array().rowwise() *= weight;
  return {.value = (value * weight).sum(),
          .ahead = scaled(flow(stage, mass, p).topRows(valued_after(problem, t)), gamma),
          .here = mass.topRows(stage.valued())};
}

Block penalty(const Problem& problem, const Trajectory& block, Index t, const Weights& beta) {
  const Index states = problem.stage(t).next_states();
  if (valued_after(problem, t) == 0) return Block::Zero(states, kLanes);
  return scaled(multiply(beta[t + 1], block[t + 1].phi - block[t].expected, states), block[t + 1].worth);
}

void po_terms(const Problem& problem, double sigma, const Trajectory& block, std::span<Term> terms) {
  const Index horizon = problem.horizon();
  std::vector<Block> p(horizon);
  Block u = Block::Zero(problem.stage(horizon - 1).next_states(), kLanes);
  for (Index t = horizon - 1; t >= 0; --t) {
    p[t] = problem.stage(t).action_values(scaled(block[t].paths.rewards, block[t].worth), u - terms[t].ahead);
    u = problem.stage(t).soft_best(p[t], sigma);
    terms[t].value = 0;
  }
  Block mass = first_lanes(block.count()).matrix();
  terms[0].value = u.row(0).dot(mass.row(0));
  for (Index t = 0; t + 1 < horizon; ++t) {
    mass = flow(problem.stage(t), mass, p[t]);
    terms[t].ahead = scaled(mass.topRows(valued_after(problem, t)), block[t + 1].worth);
    terms[t + 1].here = terms[t].ahead;
  }
}

}  // namespace wtca
