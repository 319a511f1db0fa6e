#include "core/expectation.hpp"

#include "core/closed_form.hpp"

namespace wtca {

std::optional<Block> expect_exactly(const Basis& basis, const Paths& paths, const Lanes& wanted,
                                    const Inner& inner) {
  require(inner.draws >= 1 && inner.draws <= Inner::kMaxDraws, "inner draws must be from 1 to 2^20");
  const Process& process = basis.problem().process();
  std::optional<Block> exact;
  if (const auto finite = process.finite_law(paths.w)) {
    exact = expect_finite(basis, paths.t + 1, *finite);
  } else if (inner.closed_form && process.jump_chance(paths.t) == 0) {
    exact = expect_without_jumps(basis, paths);
  }
  if (exact) scale_lanes(*exact, wanted);
  return exact;
}

Block expect(const Basis& basis, const Paths& paths, const Lanes& wanted, const Inner& inner, Key key,
             Team& team) {
  if (auto exact = expect_exactly(basis, paths, wanted, inner)) return std::move(*exact);
  return Sampler(basis, paths, inner).mean(wanted, inner.draws, inner.sampling, key, team);
}

}  // namespace wtca
