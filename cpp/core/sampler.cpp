#include "core/sampler.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "core/closed_form.hpp"

namespace wtca {
namespace {

// A power of two, so that Sobol points split evenly, at which that many rows take about 16 kB.
Index run_width(Index rows) {
  Index width = Sobol::kRun;
  while (width > 64 && width * rows > 4096) width /= 2;
  return width;
}

}  // namespace

// NOLINTNEXTLINE(*-member-init): the mask is written before it is read
Sampler::Sampler(const Basis& basis, const Paths& paths, const Inner& inner)
    : basis_(basis),
      features_(basis.features(paths.t + 1)),
      t_(paths.t),
      alive_(paths.alive),
      alike_(paths.t == 0 && paths.w == paths.w.col(0).replicate<1, kLanes>()),
      width_(run_width(basis.summaries().rows())),
      chance_(basis.problem().process().jump_chance(t_)),
      calm_(chance_ > 0 && inner.closed_form ? expect_without_jumps(basis, paths) : std::nullopt),
      successors_(
          basis.problem().process().successors(t_, paths.w, std::clamp(padded(inner.draws), kLanes, width_))),
      picked_rows_(features_.picks()),
      rows_(basis.summaries().workspace(t_ + 1, width_)),
      s_(picked_rows_.size(), width_) {
  for (int& pick : picked_rows_) pick = basis.summaries().row_of(pick);
}

Block Sampler::mean(const Lanes& wanted, Index draws, Sampling sampling, Key key, Team& team, Runs runs) {
  runs_ = runs;
  if (chance_ == 0) return sampled(wanted, draws, sampling, key, team);
  // The error of the part with a jump counts only by its chance.
  const auto enough = static_cast<std::size_t>(static_cast<double>(draws) * 2 * std::sqrt(chance_));
  const Index fewer = std::min(draws, std::max(kVectorPadding, static_cast<Index>(std::bit_ceil(enough))));
  forced_ = Process::kJump;
  const Block some = sampled(wanted, fewer, sampling, key[-1], team);
  forced_ = -Process::kJump;
  const Block none = calm_ ? scaled(*calm_, wanted) : sampled(wanted, draws, sampling, key, team);
  return none + chance_ * (some - none);
}

Block Sampler::sampled(const Lanes& wanted, Index draws, Sampling sampling, Key key, Team& team) {
  if (!alike_) return mean_by_lane(wanted, draws, sampling, key, team, runs_.count);
  // One lane draws for all, and takes a few times as many.
  const Index times =
      std::clamp<Index>(static_cast<Index>(wanted.sum()), 1, std::max<Index>(4, 2 * runs_.count));
  return mean_by_lane(first_lanes(1), times * draws, sampling, key, team, 1).col(0) * wanted.matrix();
}

// Draws go through in runs that fit the cache: their shocks once for the block, then a few lanes at a time.
Block Sampler::mean_by_lane(const Lanes& wanted, Index draws, Sampling sampling, Key key, Team& team,
                            Index runs) {
  std::array<Index, kLanes> lanes;  // NOLINT(*-member-init): the first `used` are set
  Index used = 0;
  for (Index lane = 0; lane < kLanes; ++lane) {
    lanes[used] = lane;
    used += wanted[lane] > 0 ? 1 : 0;
  }
  const auto room = static_cast<std::size_t>(successors_->shocks().cols());
  const auto at_once = std::cmp_less_equal(draws, room) ? draws : static_cast<Index>(std::bit_floor(room));
  Matrix sums = Matrix::Zero(used, features_.padded_size());
  const auto stride = static_cast<Index>(std::bit_ceil(static_cast<std::size_t>(padded(draws))));
  for (Index part = 0; part < runs; ++part) {
    const Index offset = (runs_.block * runs + part) * stride % (Index{1} << Sobol::kBits);
    const Index begin = used * part / runs;
    const Index end = used * (part + 1) / runs;
    for (Index first = 0; first < draws && begin < end; first += at_once) {
      const Index count = std::min(at_once, draws - first);
      Run run{.paths = width_ / padded(count), .draws = count, .length = padded(count), .stride = width_};
      team.check();
      draw(sampling, key, offset + first, run.length);
      for (Index done = begin; done < end; done += run.paths) {
        run.paths = std::min(run.paths, end - done);
        successors_->write(&lanes[done], run, rows_.data());
        add_features(run, {&sums(done, 0), sums.cols()});
      }
    }
  }
  Block phi = Block::Zero(features_.size(), kLanes);
  const double share = 1 / static_cast<double>(draws);
  for (Index i = 0; i < used; ++i) {
    const double* sum = &sums(i, 0);
    double* mean = &phi(0, lanes[i]);
    mean[0] = sum[0] / static_cast<double>(draws);
#pragma GCC unroll 4
    for (Index j = 1; j < phi.rows(); ++j) mean[j * kLanes] = sum[j] * share;
  }
  features_.add_levels(phi);
  return phi;
}

// Standard normal shocks for draws first..first+n-1, and the work on them that all lanes have in common.
void Sampler::draw(Sampling sampling, Key key, Index first, Index n) {
  const Problem& problem = basis_.problem();
  FloatMatrix& shocks = successors_->shocks();
  // NOLINTNEXTLINE(*-member-init): filled before it is read
  alignas(64) std::array<std::uint32_t, Sobol::kRun> words;
  for (Index j = 0; j < problem.process().shocks(); ++j) {
    if (sampling == Sampling::kSobol) {
      const auto shift = static_cast<std::uint32_t>(key.bits(j)) ^ problem.sobol().point(j, first);
      kernels().normals(problem.sobol().run(j), shift, &shocks(j, 0), n);
      continue;
    }
    key[j].fill(first, n, words.data());
    if (sampling == Sampling::kAntithetic) {
      for (Index i = 0; i < n; i += 2) words[i + 1] = ~words[i];
    }
    kernels().normals(words.data(), 0, &shocks(j, 0), n);
  }
  if (forced_ != 0) shocks.row(problem.process().shocks() - 1).head(n).setConstant(forced_);
  successors_->share(n);
}

// From the run's successors to its standardised summaries and its mask.
Mask Sampler::summarise(const Run& run) {
  const Program& summaries = basis_.summaries();
  const Index n = run.paths * run.length;
  summaries.run(t_ + 1, rows_, n);
  kernels().standardise(features_.scaling(picked_rows_.data()), rows_.data(), s_.data(), run.stride, n);
  const Mask mask{ones_.data(), kept_.data()};
  kernels().mask(
      basis_.problem().knocks_out() ? &rows_(summaries.row_of(basis_.summary_count()), 0) : nullptr, run,
      mask);
  return mask;
}

void Sampler::add_features(const Run& run, const Sums& sums) {
  const Mask mask = summarise(run);
  for (Index path = 0; path < run.paths; ++path) sums.values[path * sums.stride] += mask.kept[path];
  const Index linear = features_.linear_count();
  kernels().sum_rows(s_.data() + (s_.rows() - linear) * run.stride, linear, run, mask,
                     {sums.values + 1, sums.stride});
  kernels().sum_ridges(features_.ridges(), s_.data(), run, mask, {sums.values + 1 + linear, sums.stride});
}

Block Sampler::realised(const Block& shocks) {
  successors_->shocks().topLeftCorner(shocks.rows(), kLanes) = shocks.cast<float>();
  successors_->share(kLanes);
  successors_->write_each(rows_);
  const Mask mask = summarise({.paths = 1, .draws = kLanes, .length = kLanes, .stride = width_});
  return features_.by_feature(s_, alive_ * Eigen::Array<float, 1, kLanes>::Map(mask.ones).cast<double>());
}

}  // namespace wtca
