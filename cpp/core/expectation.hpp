// E[ phi_(t+1)(w_(t+1)) * not knocked out | w_t ], exactly or by an unbiased estimate.
#pragma once

#include "core/features.hpp"
#include "core/team.hpp"

namespace wtca {

enum class Sampling : std::uint8_t { kPlain, kAntithetic, kSobol };

struct Inner {
  static constexpr Index kMaxDraws = Index{1} << 20;

  Index draws = 64;
  Sampling sampling = Sampling::kSobol;
  bool closed_form = true;  // use one where there is one; a finite law is always used
};

struct Expectation {
  Block phi;  // 0 in lanes that were not wanted
  bool exact;
};

// For the `wanted` lanes of paths before the last stage. The lanes share their draws, so their errors are
// correlated: `key` must differ between batches, stages and uses.
Expectation expect(const Basis& basis, const Paths& paths, const Lanes& wanted, const Inner& inner, Key key,
                   Team& team);

}  // namespace wtca
