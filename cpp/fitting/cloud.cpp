#include "fitting/cloud.hpp"

namespace wtca {
namespace {

// Two lanes jump in the first step, and two more about twice in the horizon, so that a fit sees what follows.
void hasten_jumps(const Problem& problem, Index t, Key key, Block& z) {
  if (problem.process().jump_chance(t) == 0) return;
  for (Index i = 0; i < 4; ++i) {
    const bool drawn = key.bits(i) % static_cast<std::uint64_t>(problem.horizon()) < 2;
    if (i < 2 ? t == 0 : drawn) z(z.rows() - 1, kLanes - 3 - i) = Process::kJump;
  }
}

}  // namespace

Cloud::Cloud(const Problem& problem) {
  const Paths start = problem.start(1);
  points_ = start.w.col(0).transpose().cast<float>();
  survival_ = start.alive[0];
  if (start.any_alive()) kept_.push_back(0);
}

Block Cloud::block(Index b) const {
  Block w(points_.cols(), kLanes);
  for (Index lane = 0, i = b * kLanes % size(); lane < kLanes; ++lane, i = i + 1 < size() ? i + 1 : 0) {
    w.col(lane) = points_.row(kept_[i]).cast<double>();
  }
  return w;
}

void Cloud::jitter(double deviation, Key key) {
  for (Index b = 0; b < points_.rows() / kLanes; ++b) {
    Block factors = deviation * key[Use::kChoice][b].normals(points_.cols());
    kernels().exp(factors.data(), factors.size());
    points_.middleRows(b * kLanes, kLanes).array() *= factors.transpose().cast<float>().array();
  }
}

Cloud Cloud::next(const Problem& problem, Index size, double spread, Key key, Team& team,
                  const Tilt& tilt) const {
  require(t_ + 1 < problem.horizon() && size >= 1, "a cloud cannot step past the last stage");
  Cloud cloud;
  cloud.t_ = t_ + 1;
  if (kept_.empty()) return cloud;
  const Index blocks = parts_of(size, kLanes);
  cloud.points_.resize(blocks * kLanes, points_.cols());
  std::vector<int>& rows = cloud.kept_;  // at first with -1 for a point that is knocked out
  rows.resize(blocks * kLanes);
  team.for_each(parts_of(blocks, kBlocksInTask), [&](Index task) {
    for (Index b = task * kBlocksInTask; b < std::min(blocks, (task + 1) * kBlocksInTask); ++b) {
      Block z = key[t_][Use::kStep][b].normals(problem.process().shocks());
      z.rightCols<kLanes / 8>() *= spread;
      if (spread > 1) hasten_jumps(problem, t_, key[t_][Use::kChoice][b], z);
      const Paths paths = problem.at(
          t_ + 1, problem.process().step(t_, block(b), tilt.applied(z, t_, b * kLanes)), Lanes::Ones());
      cloud.points_.middleRows(b * kLanes, kLanes) = paths.w.transpose().cast<float>();
      for (Index lane = 0, i = b * kLanes; lane < kLanes; ++lane, ++i) {
        rows[i] = paths.alive[lane] != 0 ? static_cast<int>(i) : -1;
      }
    }
  });
  std::erase(rows, -1);
  cloud.survival_ = survival_ * static_cast<double>(cloud.size()) / static_cast<double>(blocks * kLanes);
  return cloud;
}

}  // namespace wtca
