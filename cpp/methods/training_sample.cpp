#include "methods/training_sample.hpp"

namespace wtca {
namespace {

constexpr double kMostHeldBytes = 200e6;  // of points at once; beyond it they are simulated twice
constexpr double kFewestShare = 1.0 / 6;  // of the points, at a stage that few paths reach
constexpr Index kMostTries = 4;           // times the points, where most are knocked out in one step

// Two lanes jump in the first step, and two more about twice in the horizon, so that a fit sees what follows.
void force_jumps(const Problem& problem, Index t, Key key, Block& z) {
  if (problem.process().jump_chance(t) == 0) return;
  for (Index i = 0; i < 4; ++i) {
    const bool drawn = key.bits(i) % static_cast<std::uint64_t>(problem.horizon()) < 2;
    if (i < 2 ? t == 0 : drawn) z(z.rows() - 1, kLanes - 3 - i) = Process::kJump;
  }
}

}  // namespace

TrainingSample::TrainingSample(const Problem& problem) {
  const Paths start = problem.start(1);
  points_ = start.w.col(0).transpose().cast<float>();
  survival_ = start.alive[0];
  if (start.any_alive()) kept_.push_back(0);
}

Block TrainingSample::block(Index b) const {
  Block w(points_.cols(), kLanes);
  for (Index lane = 0, i = b * kLanes % size(); lane < kLanes; ++lane, i = i + 1 < size() ? i + 1 : 0) {
    w.col(lane) = points_.row(kept_[i]).cast<double>();
  }
  return w;
}

void TrainingSample::jitter(double deviation, Key key) {
  for (Index b = 0; b < points_.rows() / kLanes; ++b) {
    Block factors = deviation * key[Use::kChoice][b].normals(points_.cols());
    kernels().exp(factors.data(), factors.size());
    points_.middleRows(b * kLanes, kLanes).array() *= factors.transpose().cast<float>().array();
  }
}

TrainingSample TrainingSample::next(const Problem& problem, Index size, double spread, Key key, Team& team,
                                    const ImportanceSampling& importance) const {
  require(t_ + 1 < problem.horizon() && size >= 1, "a sample cannot step past the last stage");
  TrainingSample sample;
  sample.t_ = t_ + 1;
  if (kept_.empty()) return sample;
  const Index blocks = parts_of(size, kLanes);
  sample.points_.resize(blocks * kLanes, points_.cols());
  std::vector<int>& rows = sample.kept_;  // at first with -1 for a point that is knocked out
  rows.resize(blocks * kLanes);
  team.for_each(parts_of(blocks, kBlocksInTask), [&](Index task) {
    for (Index b = task * kBlocksInTask; b < std::min(blocks, (task + 1) * kBlocksInTask); ++b) {
      Block z = key[t_][Use::kStep][b].normals(problem.process().shocks());
      z.rightCols<kLanes / 8>() *= spread;
      if (spread > 1) force_jumps(problem, t_, key[t_][Use::kChoice][b], z);
      const Paths paths = problem.at(
          t_ + 1, problem.process().step(t_, block(b), importance.shifted(z, t_, b * kLanes)), Lanes::Ones());
      sample.points_.middleRows(b * kLanes, kLanes) = paths.w.transpose().cast<float>();
      for (Index lane = 0, i = b * kLanes; lane < kLanes; ++lane, ++i) {
        rows[i] = paths.alive[lane] != 0 ? static_cast<int>(i) : -1;
      }
    }
  });
  std::erase(rows, -1);
  sample.survival_ = survival_ * static_cast<double>(sample.size()) / static_cast<double>(blocks * kLanes);
  return sample;
}

void for_each_stage_backward(const Problem& problem, const TrainingOptions& options,
                             const ImportanceSampling& importance, Key key, Team& team,
                             const std::function<void(const TrainingSample&)>& visit) {
  const auto paths = static_cast<double>(options.paths);
  const auto following = [&](const TrainingSample& sample) {
    // Errors at a stage count in proportion to the paths that reach it, so it needs fewer points.
    const auto wanted =
        static_cast<Index>(std::ceil(paths * std::max(std::sqrt(sample.survival()), kFewestShare)));
    TrainingSample after = sample.next(problem, wanted, options.spread, key, team, importance);
    if (sample.size() > 0 && 2 * after.size() < wanted) {
      const Index tries = std::min(wanted * wanted / (after.size() + 1), kMostTries * options.paths);
      after = sample.next(problem, tries, options.spread, key, team, importance);
    }
    if (options.jitter > 0 && after.stage() == 1) after.jitter(options.jitter, key);
    return after;
  };
  // Checkpoints are kept every `stride` stages, and the stages after each are simulated again from it.
  const Index last = problem.horizon() - 1;
  const double bytes = paths * static_cast<double>(sizeof(float) * problem.process().dimension() * last);
  const Index stride = bytes <= kMostHeldBytes ? 1 : static_cast<Index>(std::sqrt(static_cast<double>(last)));
  std::vector<TrainingSample> held;
  TrainingSample sample(problem);
  for (Index t = 1; t <= last - (last - 1) % stride; ++t) {
    sample = following(sample);
    if ((t - 1) % stride == 0) held.push_back(sample);
  }
  for (Index t = last; t >= 1; --t) {
    while (held.back().stage() < t) held.push_back(following(held.back()));
    visit(held.back());
    held.pop_back();
  }
}

}  // namespace wtca
