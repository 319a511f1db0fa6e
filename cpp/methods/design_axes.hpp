// Where each stage's design points lie. With c the summaries, which determine the state, they are a grid in
//
//     u = axes (c - centre).
//
// The centre is the mean of c. The u_a are uncorrelated, with deviations of about 1, and so are their shocks
// in the step into the stage. The first has the largest shock: it is the fastest factor. The axes stay the
// same for as long as they serve, so that a step can repeat exactly.
#pragma once

#include "runtime/team.hpp"
#include "values/basis.hpp"

namespace wtca {

using SmallVector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, Splines::kMostAxes>;
using SmallMatrix =
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, Splines::kMostAxes, Splines::kMostAxes>;

struct StageAxes {
  SmallVector centre;
  SmallMatrix axes;
  SmallMatrix inverse;
};

class DesignAxes {
 public:
  // `state` gives w from c. The step must be affine in c and the shocks, so it has no jumps.
  DesignAxes(const Basis& basis, Program state, Team& team);

  // False if the process jumps, or some combination of the summaries never moves. Nothing else may then be
  // asked.
  [[nodiscard]] bool exist() const { return !stages_.empty(); }

  [[nodiscard]] Index count() const { return state_.inputs(); }
  [[nodiscard]] const StageAxes& at(Index t) const { return stages_[t]; }

  // Whether u steps from stage t just as it does from stage t + 1.
  [[nodiscard]] bool repeats(Index t) const { return repeats_[t]; }

  // w_t from u.
  [[nodiscard]] Block state(Index t, const Block& u) const;

 private:
  Program state_;
  std::vector<StageAxes> stages_;
  std::vector<bool> repeats_;
};

}  // namespace wtca
