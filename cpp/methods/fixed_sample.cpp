#include "methods/fixed_sample.hpp"

namespace wtca {

FixedSample::FixedSample(const ValueFunction& values, Index paths, const Inner& inner, Key key, Team& team)
    : recursion_(values), paths_(paths), inner_(inner) {
  require(paths >= 1, "a sample needs a path");
  blocks_ = sample(recursion_, paths, 0, parts_of(paths, kLanes), inner, key, team);
}

std::tuple<Matrix, Matrix, Matrix, Matrix> FixedSample::stage(Index t) const {
  require(t >= 0 && t < recursion_.problem().horizon(), "no such stage");
  const auto joined = [&](const auto& part) {
    Matrix all(part(blocks_[0][t]).rows(), paths_);
    for (Index b = 0; b < std::ssize(blocks_); ++b) put_block(part(blocks_[b][t]), b * kLanes, all);
    return all;
  };
  return {joined([](const Observation& at) {
            Block weights(3, kLanes);
            weights << at.paths.alive.matrix(), at.discount.matrix(), at.paths.discount.matrix();
            return weights;
          }),
          joined([](const Observation& at) { return at.paths.rewards; }),
          joined([](const Observation& at) { return at.phi; }),
          joined([](const Observation& at) { return at.expected; })};
}

Gradient FixedSample::differentiate(const Objective& objective, const Weights& beta, Team& team) {
  recursion_.values().check(beta);
  Effort unused{.stages = Eigen::VectorXd::Zero(std::ssize(beta))};
  std::vector<Trajectory> batch = blocks_;
  return wtca::differentiate(recursion_, objective, batch, beta, inner_, unused, team);
}

}  // namespace wtca
