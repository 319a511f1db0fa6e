// E[ phi_(t+1)(w_(t+1)) * not knocked out | w_t ], exactly or by an unbiased estimate.
#pragma once

#include "core/sampler.hpp"

namespace wtca {

// For the `wanted` lanes of paths before the last stage, and 0 in the others, if it needs no draws.
std::optional<Block> expect_exactly(const Basis& basis, const Paths& paths, const Lanes& wanted,
                                    const Inner& inner);

// The same, or else an estimate. The lanes share their draws, so their errors are correlated: `key` must
// differ between batches, stages and uses.
Block expect(const Basis& basis, const Paths& paths, const Lanes& wanted, const Inner& inner, Key key,
             Team& team);

}  // namespace wtca
