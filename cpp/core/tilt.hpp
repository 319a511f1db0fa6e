// Importance sampling, for a problem in which hardly any path earns anything.
//
// Lane j adds a constant drift theta_j to its shocks, and some lanes add none. A batch is then one sample
// from each part of a mixture. With S the sum of a path's shocks over its n steps, the path's weight is
//
//     1 / mean_j exp(theta_j . S - n |theta_j|^2 / 2)
//
// (the balance heuristic of Veach and Guibas, 1995). Weighted means are unbiased whatever the drifts, and the
// lanes with no drift keep every weight at most 4.
#pragma once

#include "core/problem.hpp"
#include "core/team.hpp"

namespace wtca {

class Tilt {
 public:
  Tilt() = default;  // none

  // None, unless nearly all paths are worth the same with hindsight. Then the drifts lead to the likeliest
  // paths that are worth something else. They depend on the problem alone.
  Tilt(const Problem& problem, Team& team);

  [[nodiscard]] bool is_active() const { return drifts_.size() > 0; }

  // Whether the event happens in steps so large that inner draws, which are not tilted, would miss it.
  [[nodiscard]] bool is_abrupt() const { return is_active() && drifts_.colwise().norm().maxCoeff() > 2; }

  // What nearly every path is worth.
  [[nodiscard]] double usual() const { return usual_; }

  [[nodiscard]] Block applied(Block shocks) const;

  // For a batch of `count` paths.
  [[nodiscard]] Lanes weights(const Block& sums, const Lanes& steps, Index count) const;

 private:
  Block drifts_;
  double usual_ = 0;
};

}  // namespace wtca
