// Where the paths of a rollout come from: the market's own law, or the user.
#pragma once

#include "run/importance_sampling.hpp"

namespace wtca {

// One block of paths.
class PathSource {
 public:
  virtual ~PathSource() = default;

  [[nodiscard]] virtual Paths start() = 0;

  // Nothing after the source's last stage.
  [[nodiscard]] virtual std::optional<Paths> next(const Paths& paths) = 0;
};

// Paths first..first+count-1 of the stream `key`. A path's shocks depend on its number alone, however the
// stream is cut into blocks.
class SimulatedPaths final : public PathSource {
 public:
  SimulatedPaths(const Problem& problem, Key key, Index first, Index count,
                 const ImportanceSampling* importance = nullptr);

  [[nodiscard]] Paths start() override { return problem_.start(count_); }
  [[nodiscard]] std::optional<Paths> next(const Paths& paths) override;

  // Of the last step.
  [[nodiscard]] const Block& shocks() const { return shocks_; }

  // Each path's weight under importance sampling, so far.
  [[nodiscard]] Lanes likelihood_ratios() const;

 private:
  [[nodiscard]] Block shocks_of(Index block, Index t) const;

  const Problem& problem_;
  Key key_;
  Index first_;
  Index count_;
  const ImportanceSampling* importance_;  // null unless it is active
  Block shocks_;
  Block log_ratios_;
};

// The market's states on many paths: a row for each stage and variable, and a column for each path.
using MarketPaths = Eigen::Ref<const Matrix>;

// Columns first.. of those, for as many stages as they have.
class GivenPaths final : public PathSource {
 public:
  GivenPaths(const Problem& problem, const MarketPaths& states, Index first);

  [[nodiscard]] Paths start() override { return at(0, first_lanes(states_.cols() - first_)); }
  [[nodiscard]] std::optional<Paths> next(const Paths& paths) override;

 private:
  [[nodiscard]] Paths at(Index t, const Lanes& alive) const;

  const Problem& problem_;
  const MarketPaths& states_;
  Index first_;
};

// The first `variables` variables of the market on the first `count` paths of a stream, with knock-outs
// ignored, at the stages first..end-1.
Matrix simulate_market(const Process& process, Index first, Index end, Index variables, Index count, Key key,
                       Team& team);

}  // namespace wtca
