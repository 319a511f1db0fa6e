// A problem to time, built without Python: the paper's barrier max-call at a spot of 90, at any size.
// Its features and weights are random, not fitted.
#pragma once

#include <memory>

#include "values/value_function.hpp"

namespace wtca::bench {

// Ridges of the `summaries` largest prices, with those prices and a constant.
std::shared_ptr<const Basis> barrier_basis(int assets, int horizon, Shape shape, int summaries, int ridges);

// Random features of `summaries` prices near 100.
Features random_features(Shape shape, int summaries, int ridges);

ValueFunction random_values(const std::shared_ptr<const Basis>& basis);

// A stage of a storage with `levels` levels, which can each move up to `reach` levels either way.
Stage storage_stage(int levels, int reach);

}  // namespace wtca::bench
