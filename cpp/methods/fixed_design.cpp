#include "methods/fixed_design.hpp"

#include <cmath>

#include "methods/spline_design.hpp"
#include "values/closed_form.hpp"

namespace wtca {
namespace {

// Knots are evenly spaced in asinh(u / kCore): about even within that many deviations, and sparser beyond.
constexpr double kCore = 1.5;
constexpr double kNegligibleMean = 1e-9;  // of a spline: such rows are left out of the product
constexpr Index kWorkOfTask = 4000;       // points times nodes: less does not pay for a thread

// A stage that nothing follows has the sharpest kinks, the rewards' own, and its points need no expectations.
// So its first axis has this many times the intervals, up to a limit.
constexpr Index kLastRefinement = 8;
constexpr Index kMostRefined = 2048;  // splines in all

DesignOptions refined(DesignOptions options) {
  Index splines = 1;
  for (const Index count : options.intervals) splines *= count + 2;
  options.intervals[0] *= std::clamp<Index>(kMostRefined / splines, 1, kLastRefinement);
  return options;
}

std::shared_ptr<const Splines> placed_splines(const DesignOptions& options) {
  std::vector<Eigen::VectorXd> knots;
  for (std::size_t a = 0; a < options.intervals.size(); ++a) {
    const double end = std::asinh(options.reaches.at(a) / kCore);
    knots.emplace_back(kCore * Eigen::ArrayXd::LinSpaced(options.intervals[a] + 1, -end, end).sinh());
  }
  return std::make_shared<const Splines>(knots);
}

Features features_on(const StageAxes& stage, std::shared_ptr<const Splines> splines) {
  const Index count = stage.centre.size();
  const SmallVector scale = stage.inverse.rowwise().norm().cwiseInverse();
  FloatMatrix directions = FloatMatrix::Zero(1 + count, count);
  directions.bottomRows(count) = (stage.axes * scale.cwiseInverse().asDiagonal()).transpose().cast<float>();
  std::vector<int> picks{0, 1, 2};
  picks.resize(count);
  return {Shape::kSpline, std::move(picks), stage.centre.cast<float>(), scale.cast<float>(),
          count,          directions,       std::move(splines)};
}

// E[phi_(t+1)] at a block of points, for the features that the block can reach.
struct Reached {
  Index first = 0;
  Block means;

  void set(const Block& all) {
    const auto counts = [&](Index i) { return all.row(i).cwiseAbs().maxCoeff() > kNegligibleMean; };
    Index end = all.rows();
    for (first = 1; first + 1 < end && !counts(first);) ++first;  // the constant has no weight
    while (end > first + 1 && !counts(end - 1)) --end;
    means = all.middleRows(first, end - first);
  }
};

class DesignSweep {
 public:
  DesignSweep(const StateSpace& space, Basis& basis, const DesignAxes& axes, const DesignOptions& options)
      : space_(space), basis_(basis), axes_(axes), splines_(placed_splines(options)), design_(*splines_) {
    for (Index first = 0; first < design_.points(); first += kLanes) points_.push_back(design_.block(first));
    reached_.resize(points_.size());
  }

  // beta_t from beta_(t+1). Stages come one by one, backward.
  Matrix fit(Index t, const Matrix& next, Team& team) {
    const Index valued = space_.valued(t);
    const bool is_known = known_at_ == t + 1 && axes_.repeats(t);
    if (next.rows() > 0 && basis_.features(t + 1).splines() == splines_) known_at_ = t;
    basis_.set_features(t, features_on(axes_.at(t), splines_));
    const auto transitions = space_.transitions(t);
    table_.resize(std::ssize(points_) * kLanes, valued);
    work_.resize(table_.rows(), valued);
    const auto maximise = [&](Index b) {
      const Paths paths = space_.problem().at(t, axes_.state(t, points_[b]), Lanes::Ones());
      Reached& reached = reached_[b];
      if (next.rows() > 0 && !is_known) {
        const std::optional<Block> means = expect_without_jumps(basis_, paths);
        if (!means) throw std::invalid_argument("a fixed design needs closed-form expectations");
        reached.set(*means);
      }
      const auto weights =
          next.rows() > 0 ? next.middleCols(reached.first, reached.means.rows()) : next.middleCols(0, 0);
      const Block best =
          transitions->maximise(paths, continuation_values(space_, paths, weights, reached.means));
      transpose(best.data(), kLanes, valued, kLanes, table_.data() + b * kLanes * valued, valued);
    };
    const Index blocks = std::ssize(points_);
    const Index work = table_.size() + (is_known ? 0 : blocks * splines_->size());
    const Index tasks = std::clamp<Index>(work / kWorkOfTask, 1, blocks);
    const auto task = [&](Index i) {
      for (Index b = i * blocks / tasks; b < (i + 1) * blocks / tasks; ++b) maximise(b);
    };
    if (tasks > 1) {
      team.for_each(tasks, task);
    } else {
      task(0);
    }
    design_.project(table_, work_);
    Matrix weights(valued, 1 + splines_->size());
    weights.col(0).setZero();
    transpose(table_.data(), valued, splines_->size(), valued, weights.data() + 1, weights.cols());
    return weights;
  }

 private:
  const StateSpace& space_;
  Basis& basis_;
  const DesignAxes& axes_;
  std::shared_ptr<const Splines> splines_;
  SplineDesign design_;
  std::vector<Block> points_;
  std::vector<Reached> reached_;
  Index known_at_ = -1;  // the stage whose step `reached_` is for
  Matrix table_;
  Matrix work_;
};

}  // namespace

ValueFunction sweep_fixed_design(const std::shared_ptr<const StateSpace>& space, Basis basis,
                                 const DesignAxes& axes, const DesignOptions& options, Team& team) {
  require(axes.exist() && std::ssize(options.intervals) == axes.count() &&
              std::ranges::min(options.intervals) >= 1,
          "a fixed design needs axes, and intervals on each");
  const Index horizon = space->problem().horizon();
  Weights weights(horizon + 1);
  for (Index t = 0; t <= horizon; ++t) weights[t].setZero(space->valued(t), 1);
  DesignSweep sweep(*space, basis, axes, options);
  DesignSweep last(*space, basis, axes, refined(options));
  for (Index t = horizon - 1; t >= 1; --t) {
    team.check();
    team.set_progress(1 - static_cast<double>(t) / static_cast<double>(horizon));
    if (space->valued(t) == 0) continue;
    weights[t] = (space->valued(t + 1) > 0 ? sweep : last).fit(t, weights[t + 1], team);
  }
  weights.pop_back();
  return {space, std::make_shared<const Basis>(std::move(basis)), std::move(weights)};
}

}  // namespace wtca
