#include "values/expectation.hpp"

#include "values/closed_form.hpp"

namespace wtca {

Expectation::Expectation(const Basis& basis, const Paths& paths, const Inner& inner) : basis_(basis) {
  require(inner.draws >= 1 && inner.draws <= Inner::kMaxDraws, "inner draws must be from 1 to 2^20");
  const Process& process = basis.problem().process();
  std::optional<Block> exact;
  if (const auto finite = process.finite_law(paths.w)) {
    exact = expect_finite(basis, paths.t + 1, *finite);
  } else if (inner.closed_form && process.jump_chance(paths.t) == 0) {
    exact = expect_without_jumps(basis, paths);
  }
  if (exact) {
    exact_ = (paths.alive == 1).all() ? std::move(*exact) : scaled(std::move(*exact), paths.alive);
  } else {
    sampler_ = std::make_unique<Sampler>(basis, paths, inner);
  }
}

Block expect(const Basis& basis, const Paths& paths, const Inner& inner, Key key, Team& team) {
  Expectation expectation(basis, paths, inner);
  if (const Block* exact = expectation.exact()) return *exact;
  return expectation.sampler().mean(paths.alive, inner.draws, inner.sampling, key, team);
}

}  // namespace wtca
