// phi_(t+1) on the paths' own step, computed as if that step were one more inner draw.
//
// Paths move in double precision and inner draws in single. The two can disagree by much more than a
// rounding: at a knock-out that a path meets exactly, or in a summary that is a small difference of large
// prices. A penalty that subtracted one from the other would not have mean zero. With both of its terms in
// the same arithmetic it has, whatever that arithmetic loses.
#pragma once

#include "core/features.hpp"

namespace wtca {

// phi_(t+1) * not knocked out, after the step from `paths` with these shocks, a path to a column.
// The process must offer successors.
Block realised_features(const Basis& basis, const Paths& paths, const Block& shocks);

}  // namespace wtca
