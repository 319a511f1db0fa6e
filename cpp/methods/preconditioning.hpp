// The matrices W_t by which a descent scales or whitens each stage's features.
#pragma once

#include "values/value_function.hpp"

namespace wtca {

enum class Preconditioner : std::uint8_t {
  kWhitening,  // W gram W^T is close to the identity
  kScaling,    // W is a multiple of the identity, and W gram W^T has the trace 1
};

std::vector<Matrix> preconditioners(const Basis& basis, std::vector<Matrix> grams, Preconditioner kind,
                                    Team& team);

// Scaled so that |W phi| <= 1 on a pilot sample, as the curvature weights assume.
std::vector<Matrix> within_unit_ball(const Basis& basis, std::vector<Matrix> transforms, Key key, Team& team);

}  // namespace wtca
