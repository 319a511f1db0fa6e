// Moves a stage's hinges to where its targets bend.
//
// The weights are always the least-squares ones for the current hinges (variable projection), so the loss
// depends on the hinges alone, and L-BFGS lowers it.
#pragma once

#include "methods/moments.hpp"

namespace wtca {

// The ridges' coefficients after at most `passes` passes over the points. `penalties` has the ridge
// regression's penalty on the square of each feature's weight.
FloatMatrix learn_hinges(const Features& features, const Points& points, const Eigen::VectorXd& penalties,
                         int passes, Team& team);

}  // namespace wtca
