// Expectations of features that need no inner draws.
#pragma once

#include "core/features.hpp"

namespace wtca {

// E[phi_t * not knocked out] as a sum over a finite law.
Block expect_finite(const Basis& basis, Index t, const FiniteLaw& law);

// Whether phi_t is hinges of the state's first variable alone, with no knock-out.
bool has_scalar_form(const Basis& basis, Index t);

// E[phi] for such features, from the partial moments of a normal or lognormal price.
Block expect_scalar(const Features& features, const ScalarLaw& law);

}  // namespace wtca
