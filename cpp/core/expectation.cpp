#include "core/expectation.hpp"

#include <algorithm>

#include "core/closed_form.hpp"

namespace wtca {
namespace {

// Standard normal shocks for draws first..first+n-1, a shock to a row.
void draw_shocks(const Problem& problem, Sampling sampling, Key key, Index first, Index n, FloatMatrix& out) {
  std::array<std::uint32_t, Sobol::kRun> words;  // NOLINT(*-member-init): filled before it is read
  for (Index j = 0; j < problem.process().shocks(); ++j) {
    if (sampling == Sampling::kSobol) {
      const auto shift = static_cast<std::uint32_t>(key.bits(j)) ^ problem.sobol().point(j, first);
      kernels().normals(problem.sobol().run(j), shift, &out(j, 0), n);
      continue;
    }
    key[j].fill(first, n, words.data());
    if (sampling == Sampling::kAntithetic) {
      for (Index i = 0; i < n; i += 2) words[i + 1] = ~words[i];
    }
    kernels().normals(words.data(), 0, &out(j, 0), n);
  }
}

// A power of two, so that Sobol points split evenly, at which that many rows take about 16 kB.
Index run_width(Index rows) {
  Index width = Sobol::kRun;
  while (width > 64 && width * rows > 4096) width /= 2;
  return width;
}

// Draws go through in runs that fit the cache: shocks once for the block, then lane by lane.
Block sampled(const Basis& basis, const Paths& paths, const Lanes& wanted, Index draws, Sampling sampling,
              Key key, Team& team) {
  const Kernels& kernel = kernels();
  const Problem& problem = basis.problem();
  const Program& summaries = basis.summaries();
  const Features& features = basis.features(paths.t + 1);
  const Ridges ridges = features.ridges();
  const Index width = std::min(run_width(summaries.rows()), padded(draws));
  const Index picked = std::ssize(features.picks());

  const auto successors = problem.process().successors(paths.t, paths.w, width);
  FloatMatrix rows(summaries.rows(), width);
  FloatMatrix s(picked, width);
  Eigen::VectorXf mask(width);
  std::vector<int> picked_rows(picked);
  for (Index i = 0; i < picked; ++i) picked_rows[i] = summaries.row_of(features.picks()[i]);
  const float* ended = problem.knocks_out() ? &rows(summaries.row_of(basis.summary_count()), 0) : nullptr;

  Matrix sums = Matrix::Zero(kLanes, 1 + picked + ridges.count);  // the constant, s, the ridges
  for (Index first = 0; first < draws; first += width) {
    const Index count = std::min(width, draws - first);
    const Index n = padded(count);
    team.check();
    draw_shocks(problem, sampling, key, first, n, successors->shocks());
    successors->share(n);
    for (Index lane = 0; lane < kLanes; ++lane) {
      if (wanted[lane] == 0) continue;
      double* sum = &sums(lane, 0);
      successors->write(lane, n, rows);
      summaries.run(paths.t + 1, rows, n);
      sum[0] += kernel.mask(ended, count, mask.data(), n);
      kernel.standardise(rows.data(), picked_rows.data(), features.centre().data(), features.scale().data(),
                         picked, mask.data(), s.data(), width, n, sum + 1);
      kernel.sum_ridges(ridges, s.data(), mask.data(), width, n, sum + 1 + picked);
    }
  }
  Block phi(features.size(), kLanes);
  phi.row(0) = sums.col(0).transpose() / static_cast<double>(draws);
  phi.bottomRows(phi.rows() - 1) =
      sums.middleCols(1 + picked - features.linear_count(), phi.rows() - 1).transpose() *
      (1 / static_cast<double>(draws));
  return phi;
}

}  // namespace

Expectation expect(const Basis& basis, const Paths& paths, const Lanes& wanted, const Inner& inner, Key key,
                   Team& team) {
  require(inner.draws >= 1 && inner.draws <= Inner::kMaxDraws, "inner draws must be from 1 to 2^20");
  const Process& process = basis.problem().process();
  std::optional<Block> exact;
  if (const auto finite = process.finite_law(paths.w)) {
    exact = expect_finite(basis, paths.t + 1, *finite);
  } else if (inner.closed_form && has_scalar_form(basis, paths.t + 1)) {
    if (const auto scalar = process.scalar_law(paths.t, paths.w)) {
      exact = expect_scalar(basis.features(paths.t + 1), *scalar);
    }
  }
  if (exact) {
    exact->array().rowwise() *= wanted;
    return {.phi = std::move(*exact), .exact = true};
  }
  // Where all lanes stand at one state, as at stage 0, one lane draws for all, and takes a few times as many.
  if (paths.t == 0 && paths.w == paths.w.col(0).replicate<1, kLanes>()) {
    const auto draws = inner.draws * std::clamp<Index>(static_cast<Index>(wanted.sum()), 1, 4);
    const Block phi = sampled(basis, paths, first_lanes(1), draws, inner.sampling, key, team);
    return {.phi = phi.col(0) * wanted.matrix(), .exact = false};
  }
  return {.phi = sampled(basis, paths, wanted, inner.draws, inner.sampling, key, team), .exact = false};
}

}  // namespace wtca
