// Expectations of features that need no inner draws.
#pragma once

#include "values/basis.hpp"

namespace wtca {

// E[phi_t * not knocked out] as a sum over a finite law.
Block expect_finite(const Basis& basis, Index t, const FiniteLaw& law);

// Whether the step from stage t has no jumps, and expect_without_jumps has an answer.
bool has_closed_form(const Basis& basis, Index t);

// E[phi_(t+1) | w_t, no jump], if the features are hinges or splines of normal summaries, or hinges of one
// lognormal price.
std::optional<Block> expect_without_jumps(const Basis& basis, const Paths& paths);

}  // namespace wtca
