#include "methods/trajectory.hpp"

#include <algorithm>

namespace wtca {

void Trajectory::draw(const Problem& problem, Index count, Key key) {
  count_ = count;
  key_ = key;
  stages_.resize(problem.horizon());
  for (Index t = 0; t < problem.horizon(); ++t) {
    const Paths paths = t == 0 ? problem.start(count) : problem.next(stages_[t - 1].paths, key);
    stages_[t].paths = paths;
    stages_[t].discount =
        t == 0 ? Lanes::Ones() : Lanes(stages_[t - 1].discount * stages_[t - 1].paths.discount);
  }
}

void Trajectory::forget(Index t) {
  stages_[t].phi = Block();
  stages_[t].expected = Block();
}

void Trajectory::observe(const Recursion& recursion, Index t, const Inner& inner, Team& team) {
  const Basis& basis = recursion.basis();
  Observation& now = stages_[t];
  const bool alive = now.paths.any_alive();
  now.phi = alive ? basis(now.paths) : Block::Zero(basis.features(t).size(), kLanes);
  if (recursion.valued(t + 1) == 0) return;
  now.expected = alive ? expect(basis, now.paths, inner, key_[t][Use::kPenalty], team)
                       : Block::Zero(basis.features(t + 1).size(), kLanes);
}

std::vector<Trajectory> sample(const Recursion& recursion, Index paths, Index first, Index last,
                               const Inner& inner, Key key, Team& team) {
  const Index horizon = recursion.problem().horizon();
  std::vector<Trajectory> blocks(last - first);
  team.for_each(last - first, [&](Index b) {
    blocks[b].draw(recursion.problem(), std::min(kLanes, paths - (first + b) * kLanes), key[first + b]);
  });
  team.for_each((last - first) * horizon,
                [&](Index i) { blocks[i / horizon].observe(recursion, i % horizon, inner, team); });
  return blocks;
}

Index trajectories_in_memory(const Recursion& recursion) {
  const Problem& problem = recursion.problem();
  Index rows = 0;
  for (Index t = 0; t < problem.horizon(); ++t) {
    rows += problem.process().dimension() + problem.stage(t).coefficients().rows() + recursion.nodes(t) +
            2 * recursion.basis().features(t).size();
  }
  return std::clamp<Index>(100'000'000 / (rows * kLanes * 8), 1, 96);
}

}  // namespace wtca
