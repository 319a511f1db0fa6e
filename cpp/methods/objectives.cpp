#include "methods/objectives.hpp"

namespace wtca {

Term wtca_term(const Recursion& recursion, const Objective& objective, const Observation& now,
               const Weights& beta) {
  const Index t = now.paths.t;
  const Index valued = recursion.valued(t);
  const Lanes& gamma = now.paths.discount;
  const Block continuation = recursion.valued(t + 1) > 0
                                 ? multiply(beta[t + 1], now.expected, recursion.nodes(t + 1))
                                 : Block::Zero(recursion.nodes(t + 1), kLanes);
  const Softmax best =
      recursion[t].soft_maximise(now.paths, Lanes::Ones(), scaled(continuation, gamma), objective.sigma);
  const Block deviations = best.values - multiply(beta[t], now.phi, recursion.nodes(t));

  const Lanes top = deviations.colwise().maxCoeff();
  Block mass = (deviations.array().rowwise() - top) * (1 / objective.sigma);
  kernels().exp(mass.data(), mass.size());
  const Lanes sum = mass.colwise().sum();
  mass.array().rowwise() /= sum;
  const auto anchored = deviations.topRows(valued);
  mass.topRows(valued) += objective.anchor * anchored;
  const Lanes value =
      top + objective.sigma * sum.log() + objective.anchor / 2 * anchored.colwise().squaredNorm().array();

  const Lanes weight = now.paths.alive * now.discount;
  mass.array().rowwise() *= weight;
  return {.value = (value * weight).sum(),
          .inflow = scaled(best.flow(mass).topRows(recursion.valued(t + 1)), gamma),
          .outflow = mass.topRows(valued)};
}

Block penalty(const Recursion& recursion, const Trajectory& block, Index t, const Weights& beta) {
  const Index states = recursion.nodes(t + 1);
  if (recursion.valued(t + 1) == 0) return Block::Zero(states, kLanes);
  return scaled(multiply(beta[t + 1], block[t + 1].phi - block[t].expected, states), block[t + 1].discount);
}

void po_terms(const Recursion& recursion, double sigma, const Trajectory& block, std::span<Term> terms) {
  const Index horizon = recursion.problem().horizon();
  std::vector<std::function<Block(const Block&)>> flows(horizon);
  Block u = Block::Zero(recursion.nodes(horizon), kLanes);
  for (Index t = horizon - 1; t >= 0; --t) {
    Softmax best = recursion[t].soft_maximise(block[t].paths, block[t].discount, u - terms[t].inflow, sigma);
    u = std::move(best.values);
    flows[t] = std::move(best.flow);
    terms[t].value = 0;
  }
  Block mass = first_lanes(block.count()).matrix();
  terms[0].value = u.row(0).dot(mass.row(0));
  for (Index t = 0; t + 1 < horizon; ++t) {
    mass = flows[t](mass);
    terms[t].inflow = scaled(mass.topRows(recursion.valued(t + 1)), block[t + 1].discount);
    terms[t + 1].outflow = terms[t].inflow;
  }
}

}  // namespace wtca
