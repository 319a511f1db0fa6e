// Training points for one stage: states of the process that have not been knocked out.
//
// Regression needs no whole paths. So survivors are split to replace the paths that were knocked out,
// and a late stage keeps enough points however few paths reach it.
#pragma once

#include <vector>

#include "control/problem.hpp"
#include "run/importance_sampling.hpp"

namespace wtca {

// The blocks of a sample that a thread takes at once.
constexpr Index kBlocksInTask = 4;

class TrainingSample {
 public:
  // Stage 0: the starting state, unless it is knocked out.
  explicit TrainingSample(const Problem& problem);

  // About `size` points one stage on. One lane in eight has its shocks multiplied by `spread`, which sends
  // points where paths seldom go, as does importance sampling.
  [[nodiscard]] TrainingSample next(const Problem& problem, Index size, double spread, Key key, Team& team,
                                    const ImportanceSampling& importance) const;

  // Multiplies every variable of every point by an independent lognormal factor of that deviation.
  void jitter(double deviation, Key key);

  [[nodiscard]] Index stage() const { return t_; }
  [[nodiscard]] Index size() const { return std::ssize(kept_); }
  [[nodiscard]] Index blocks() const { return parts_of(size(), kLanes); }

  // The estimated probability that a path is alive at this stage.
  [[nodiscard]] double survival() const { return survival_; }

  // Points b * kLanes onward, starting over where they run out.
  [[nodiscard]] Block block(Index b) const;

 private:
  TrainingSample() = default;

  Index t_ = 0;
  double survival_ = 0;
  FloatMatrix points_;     // a row for each point, alive or not
  std::vector<int> kept_;  // the rows that are alive
};

struct TrainingOptions {
  Index paths = 1;
  double spread = 1;  // as in TrainingSample::next
  double jitter = 0;  // the relative noise given to every variable of the points at stage 1
};

// Calls visit(sample) for the stages horizon - 1 down to 1, in bounded memory.
void for_each_stage_backward(const Problem& problem, const TrainingOptions& options,
                             const ImportanceSampling& importance, Key key, Team& team,
                             const std::function<void(const TrainingSample&)>& visit);

}  // namespace wtca
