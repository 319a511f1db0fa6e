// Weights for training points, so that a regression is most exact where its errors cost most. Each function
// gives the weights' square roots, or none if all are alike.
#pragma once

#include "runtime/block.hpp"

namespace wtca {

// An error widens the gap only where it can change a choice, so weights fall as the action gap grows. That
// gives a smaller gap between the bounds, for larger standard errors.
Eigen::ArrayXf weights_by_action_gap(const Eigen::ArrayXf& gaps);

// Under importance sampling, values differ by orders of magnitude, and the smallest are the likeliest to be
// met. So an error is divided by its point's value to this `power`, down to the share `floor` of the largest
// value.
struct RelativeErrors {
  float floor = 1e-3F;
  float power = 1;
};
Eigen::ArrayXf weights_by_value(const FloatMatrix& targets, RelativeErrors relative);

}  // namespace wtca
