// A sample of paths that is held whole: the data of the linear programs.
#pragma once

#include <tuple>

#include "methods/gradient.hpp"

namespace wtca {

class FixedSample {
 public:
  FixedSample(const ValueFunction& values, Index paths, const Inner& inner, Key key, Team& team);

  // Stage t's weights, rewards, phi_t and E phi_(t+1), each with a column for each path. The weights' rows
  // are the alive flag, the discount from stage 0, and that to the next stage.
  [[nodiscard]] std::tuple<Matrix, Matrix, Matrix, Matrix> stage(Index t) const;

  // A smoothed objective's mean over the sample, and its gradient.
  Gradient differentiate(const Objective& objective, const Weights& beta, Team& team);

 private:
  Recursion recursion_;
  Index paths_;
  Inner inner_;
  std::vector<Trajectory> blocks_;
};

}  // namespace wtca
