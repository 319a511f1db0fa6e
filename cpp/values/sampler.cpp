#include "values/sampler.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "values/closed_form.hpp"

namespace wtca {
namespace {

constexpr Index kLeastControlled = 32;  // draws: with fewer, the control variate does not pay
constexpr Index kScan = 4;              // times as many draws find the chance of surviving
constexpr float kProbing = 2;           // the deviation of the shocks that look for a knock-out
constexpr int kBisections = 5;

// The lanes that are wanted.
class LaneList {
 public:
  explicit LaneList(const Lanes& wanted) {
    for (Index lane = 0; lane < kLanes; ++lane) {
      lanes_[count_] = lane;
      count_ += wanted[lane] > 0 ? 1 : 0;
    }
  }

  [[nodiscard]] std::span<const Index> all() const { return {lanes_.data(), count_}; }
  [[nodiscard]] Index operator[](Index i) const { return lanes_[i]; }

 private:
  std::array<Index, kLanes> lanes_{};
  std::size_t count_ = 0;
};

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
      repeatable_(inner.repeatable),
      controls_(inner.control && basis.knock_out()),
      width_(run_width(basis.summaries().rows())),
      chance_(basis.problem().process().jump_chance(t_)),
      without_jump_(chance_ > 0 && inner.closed_form ? expect_without_jumps(basis, paths) : std::nullopt),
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
  const Block none =
      without_jump_ ? scaled(*without_jump_, wanted) : sampled(wanted, draws, sampling, key, team);
  return none + chance_ * (some - none);
}

Block Sampler::sampled(const Lanes& wanted, Index draws, Sampling sampling, Key key, Team& team) {
  if (!alike_) return controlled(wanted, {draws, sampling, key, runs_.count}, team);
  // One lane draws for all, and takes a few times as many.
  const Index most = repeatable_ ? 1 : std::max<Index>(4, 2 * runs_.count);
  const Index times = std::clamp<Index>(static_cast<Index>(wanted.sum()), 1, most);
  return controlled(first_lanes(1), {times * draws, sampling, key}, team).col(0) * wanted.matrix();
}

// Draws go through in runs that fit the cache: their shocks once for the block, then a few lanes at a time.
// visit(run, i) finds the successors of lanes i, i + 1, ... in rows_.
template <class Visit>
void Sampler::each_run(std::span<const Index> lanes, const Draws& draws, Team& team, const Visit& visit) {
  require(draws.count <= Index{1} << Sobol::kBits, "there are not that many Sobol points");
  const auto room = static_cast<std::size_t>(successors_->shocks().cols());
  const auto at_once =
      std::cmp_less_equal(draws.count, room) ? draws.count : static_cast<Index>(std::bit_floor(room));
  const auto stride = static_cast<Index>(std::bit_ceil(static_cast<std::size_t>(padded(draws.count))));
  for (Index part = 0; part < draws.runs; ++part) {
    const Index offset = (runs_.block * draws.runs + part) * stride % (Index{1} << Sobol::kBits);
    const Index begin = std::ssize(lanes) * part / draws.runs;
    const Index end = std::ssize(lanes) * (part + 1) / draws.runs;
    for (Index first = 0; first < draws.count && begin < end; first += at_once) {
      const Index count = std::min(at_once, draws.count - first);
      Run run{.paths = width_ / padded(count), .draws = count, .length = padded(count), .stride = width_};
      team.check();
      draw(draws, offset + first, run.length);
      for (Index done = begin; done < end; done += run.paths) {
        run.paths = std::min(run.paths, end - done);
        successors_->write(&lanes[done], run, rows_.data());
        visit(run, done);
      }
    }
  }
}

// A control variate. The features' step down to 0 at a knock-out makes most of a mean's error, and the chance
// of surviving costs far less to estimate. So with c the size of that step, from draws of its own, the mean
// gains
//
//     c (the share that survives of many more draws - the share that survives of its own),
//
// whose expectation is 0.
Block Sampler::controlled(const Lanes& wanted, const Draws& draws, Team& team) {
  Block phi = mean_by_lane(wanted, draws, team);
  if (!controls_ || draws.sampling != Sampling::kSobol || draws.count < kLeastControlled) return phi;
  const Block step = at_knock_out(wanted, draws.key[-2], team);
  const Lanes kept = survival(step.row(0), {kScan * draws.count, draws.sampling, draws.key[-3]}, team);
  phi += scaled(step, kept - phi.row(0).array());
  return phi;
}

// The features just short of the knock-out, on the way to the likeliest wide draw that is knocked out; 0 if
// none is.
Block Sampler::at_knock_out(const Lanes& wanted, Key key, Team& team) {
  const LaneList lanes(wanted);
  Block shocks = Block::Zero(basis_.problem().process().shocks(), kLanes);
  Lanes near = Lanes::Zero();
  each_run(lanes.all(), {kLanes, Sampling::kSobol, key, 1, kProbing}, team, [&](const Run& run, Index first) {
    using Row = Eigen::Array<float, 1, kLanes>;
    const Mask mask = survivors(run);
    const auto wide = successors_->shocks().topLeftCorner(shocks.rows(), kLanes);
    Row lengths = Row::Zero();
    for (Index j = 0; j < wide.rows(); ++j) lengths += wide.row(j).array().square();
    for (Index path = 0; path < run.paths; ++path) {
      if (mask.kept[path] == static_cast<float>(kLanes)) continue;
      Index ended = 0;
      (lengths + 1e30F * Row::Map(mask.ones + path * run.length)).minCoeff(&ended);
      shocks.col(lanes[first + path]) = wide.col(ended).cast<double>();
      near[lanes[first + path]] = 1;
    }
  });
  if ((near == 0).all()) return Block::Zero(features_.size(), kLanes);
  const auto part = [&](const Lanes& share) {
    Block shorter = scaled(shocks, share);
    if (forced_ != 0) shorter.bottomRows(1).setConstant(forced_);
    return shorter;
  };
  Lanes inside = Lanes::Zero();
  for (int k = 1; k <= kBisections; ++k) {
    const double stride = std::ldexp(1, -k);
    const Mask mask = survivors(step_each(part(inside + stride)));
    inside += stride * Eigen::Array<float, 1, kLanes>::Map(mask.ones).cast<double>();
  }
  return scaled(realised(part(inside)), near);
}

Lanes Sampler::survival(const Lanes& wanted, const Draws& draws, Team& team) {
  const LaneList lanes(wanted);
  Lanes kept = Lanes::Zero();
  each_run(lanes.all(), draws, team, [&](const Run& run, Index first) {
    const Mask mask = survivors(run);
    for (Index path = 0; path < run.paths; ++path) kept[lanes[first + path]] += mask.kept[path];
  });
  return kept / static_cast<double>(draws.count);
}

Block Sampler::mean_by_lane(const Lanes& wanted, const Draws& draws, Team& team) {
  const LaneList lanes(wanted);
  const Index used = std::ssize(lanes.all());
  Matrix sums = Matrix::Zero(used, features_.padded_size());
  each_run(lanes.all(), draws, team,
           [&](const Run& run, Index first) { add_features(run, {&sums(first, 0), sums.cols()}); });
  Block phi = Block::Zero(features_.size(), kLanes);
  const double share = 1 / static_cast<double>(draws.count);
  for (Index i = 0; i < used; ++i) {
    const double* sum = &sums(i, 0);
    double* mean = &phi(0, lanes[i]);
    mean[0] = sum[0] / static_cast<double>(draws.count);
#pragma GCC unroll 4
    for (Index j = 1; j < phi.rows(); ++j) mean[j * kLanes] = sum[j] * share;
  }
  features_.add_levels(phi);
  return phi;
}

// Standard normal shocks for draws first..first+n-1, and the work on them that all lanes have in common.
void Sampler::draw(const Draws& draws, Index first, Index n) {
  const Key key = draws.key;
  const Problem& problem = basis_.problem();
  FloatMatrix& shocks = successors_->shocks();
  // NOLINTNEXTLINE(*-member-init): filled before it is read
  alignas(64) std::array<std::uint32_t, Sobol::kRun> words;
  for (Index j = 0; j < problem.process().shocks(); ++j) {
    if (draws.sampling == Sampling::kSobol) {
      const auto shift = static_cast<std::uint32_t>(key.bits(j)) ^ problem.sobol().point(j, first);
      kernels().normals(problem.sobol().run(j), shift, &shocks(j, 0), n);
      continue;
    }
    key[j].fill(first, n, words.data());
    if (draws.sampling == Sampling::kAntithetic) {
      for (Index i = 0; i < n; i += 2) words[i + 1] = ~words[i];
    }
    kernels().normals(words.data(), 0, &shocks(j, 0), n);
  }
  if (draws.spread != 1) shocks.topLeftCorner(problem.process().shocks(), n) *= draws.spread;
  if (forced_ != 0) shocks.row(problem.process().shocks() - 1).head(n).setConstant(forced_);
  successors_->share(n);
}

// Each lane's successor under its own shocks.
Run Sampler::step_each(const Block& shocks) {
  successors_->shocks().topLeftCorner(shocks.rows(), kLanes) = shocks.cast<float>();
  successors_->share(kLanes);
  successors_->write_each(rows_);
  return {.paths = 1, .draws = kLanes, .length = kLanes, .stride = width_};
}

Mask Sampler::mask_of(const Run& run) {
  const Mask mask{ones_.data(), kept_.data()};
  const Index condition = basis_.summary_count();
  kernels().mask(basis_.knock_out() ? &rows_(basis_.summaries().row_of(condition), 0) : nullptr, run, mask);
  return mask;
}

// From the run's successors to its mask alone.
Mask Sampler::survivors(const Run& run) {
  if (const auto& condition = basis_.knock_out()) condition->run(t_ + 1, rows_, run.paths * run.length);
  return mask_of(run);
}

// From the run's successors to its standardised summaries and its mask.
Mask Sampler::summarise(const Run& run) {
  const Index n = run.paths * run.length;
  basis_.summaries().run(t_ + 1, rows_, n);
  kernels().standardise(features_.scaling(picked_rows_.data()), rows_.data(), s_.data(), run.stride, n);
  return mask_of(run);
}

void Sampler::add_features(const Run& run, const Sums& sums) {
  const Mask mask = summarise(run);
  for (Index path = 0; path < run.paths; ++path) sums.values[path * sums.stride] += mask.kept[path];
  const Index linear = features_.linear_count();
  kernels().sum_rows(s_.data() + (s_.rows() - linear) * run.stride, linear, run, mask,
                     {sums.values + 1, sums.stride});
  if (!features_.splines()) {
    kernels().sum_ridges(features_.ridges(), s_.data(), run, mask, {sums.values + 1 + linear, sums.stride});
    return;
  }
  for (Index path = 0; path < run.paths; ++path) {
    double* own = sums.values + path * sums.stride;
    for (Index point = path * run.length; point < path * run.length + run.draws; ++point) {
      if (mask.ones[point] != 0)
        features_.for_each_spline(s_, point, [&](Index i, double value) { own[i] += value; });
    }
  }
}

Block Sampler::realised(const Block& shocks) {
  const Mask mask = summarise(step_each(shocks));
  return features_.by_feature(s_, alive_ * Eigen::Array<float, 1, kLanes>::Map(mask.ones).cast<double>());
}

}  // namespace wtca
