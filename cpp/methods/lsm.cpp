#include "methods/lsm.hpp"

#include <algorithm>

#include "values/expectation.hpp"

namespace wtca {
namespace {

constexpr Index kMostLearningStages = 500;
constexpr Index kNodesLikeFeatures = 30;  // so many take about as long as the rest of a stage's work

// At a stage with no choice, no decision turns on the draws' noise, so it takes this many times fewer.
constexpr Index kFewerDraws = 4;
constexpr Index kFewestDraws = 16;

// For each stage, how many more come before one with a choice, or before the last.
std::vector<Index> stages_to_choice(const StateSpace& space) {
  std::vector<Index> waits(space.problem().horizon(), 0);
  for (Index t = std::ssize(waits) - 2; t >= 0; --t) waits[t] = space.has_choice(t) ? 0 : waits[t + 1] + 1;
  return waits;
}

// The first `rows` rows of columns(b, w) for each block b of the sample, side by side.
template <class Columns>
FloatMatrix tabulate(const TrainingSample& sample, Index rows, Team& team, const Columns& columns) {
  FloatMatrix table(rows, sample.blocks() * kLanes);
  team.for_each(parts_of(sample.blocks(), kBlocksInTask), [&](Index task) {
    for (Index b = task * kBlocksInTask; b < std::min(sample.blocks(), (task + 1) * kBlocksInTask); ++b) {
      const Block values = columns(b, sample.block(b));
      table.middleCols(b * kLanes, kLanes) = values.topRows(rows).cast<float>();
    }
  });
  return table;
}

class BackwardPass {
 public:
  BackwardPass(const StateSpace& space, Basis& basis, FeaturePlacer& placer, const LsmOptions& options,
               const WarmStart& start, bool is_rare, Key key, Team& team)
      : space_(space),
        problem_(space.problem()),
        basis_(basis),
        placer_(placer),
        options_(options),
        start_(start),
        is_rare_(is_rare),
        key_(key),
        team_(team) {
    for (Index t = 0; t <= problem_.horizon(); ++t) weights.emplace_back(Matrix::Zero(space.valued(t), 1));
    if (options.keeps_grams) grams.assign(problem_.horizon(), Matrix::Ones(1, 1));
  }

  void fit(const TrainingSample& sample) {
    const Index t = sample.stage();
    if (sample.size() == 0 || space_.valued(t) == 0) return;
    const FloatMatrix summaries =
        tabulate(sample, basis_.summary_count(), team_,
                 [&](Index /*b*/, const Block& w) { return basis_.summaries()(t, w); });
    const Fit fitted = options_.regression == Regression::kClassic ? fit_classic(sample, summaries)
                                                                   : fit_later(sample, summaries);
    weights[t] = fitted.weights;
    sums += sample.survival() * Eigen::Array3d(1, fitted.size, fitted.error);
  }

  Weights weights;  // with one more for the end
  std::vector<Matrix> grams;
  Eigen::Array3d sums =
      Eigen::Array3d::Zero();  // over stages, weighted by survival: 1, the size and the error

 private:
  Fit fit_later(const TrainingSample& sample, const FloatMatrix& summaries) {
    const Index t = sample.stage();
    const Index fewer = std::max(options_.inner / kFewerDraws, std::min(options_.inner, kFewestDraws));
    const Inner inner{.draws = waits_[t] > 0 ? fewer : options_.inner};
    const bool by_gap = options_.weighting == Weighting::kByActionGap && !is_rare_;
    const FloatMatrix table = maxima(sample, weights[t + 1], by_gap, [&](Index b, const Paths& paths) {
      return expect(basis_, paths, inner, key_[t][Use::kPenalty][b], team_);
    });
    const Points points{.summaries = summaries,
                        .targets = table.topRows(space_.valued(t)),
                        .scale = by_gap     ? weights_by_action_gap(table.bottomRows<1>().transpose())
                                 : is_rare_ ? weights_by_value(table, options_.relative)
                                            : Eigen::ArrayXf()};
    // With no choice between them, the next stage's features are the best there are.
    const std::optional<Features> start = waits_[t] > 0 ? basis_.features(t + 1) : earlier_features(t);
    basis_.set_features(
        t, placer_.place(points, start ? &*start : nullptr, learns_[t] && !team_.is_late(), team_));
    return regress(t, points);
  }

  Fit fit_classic(const TrainingSample& sample, const FloatMatrix& summaries) {
    const Index t = sample.stage();
    basis_.set_features(t, placer_.place({summaries, summaries.topRows(0)}, nullptr, false, team_));
    Matrix continuation = weights[t + 1];
    if (continuation.rows() > 0) {
      const FloatMatrix successors = tabulate(sample, continuation.rows(), team_, [&](Index b, Block w) {
        const Paths next = problem_.next(problem_.at(t, std::move(w), Lanes::Ones()), key_[Use::kPolicy][b]);
        return multiply(continuation, basis_(next), continuation.rows());
      });
      continuation = regress(t, {summaries, successors}).weights;
    }
    const auto features = [&](Index /*b*/, const Paths& paths) { return basis_(paths); };
    return regress(t, {summaries, maxima(sample, continuation, false, features)});
  }

  // max_a Q_t for each valued node, where C_t = next_weights . regressors(b, paths). With `by_gap`, a last
  // row has the action gap.
  template <class Regressors>
  FloatMatrix maxima(const TrainingSample& sample, const Matrix& next_weights, bool by_gap,
                     const Regressors& regressors) {
    const Index t = sample.stage();
    const Index valued = space_.valued(t);
    const auto transitions = space_.transitions(t);
    return tabulate(sample, valued + (by_gap ? 1 : 0), team_, [&](Index b, Block w) {
      const Paths paths = problem_.at(t, std::move(w), Lanes::Ones());
      const Block continuation = continuation_values(
          space_, paths, next_weights, next_weights.rows() > 0 ? regressors(b, paths) : Block());
      Block best = transitions->maximise(paths, continuation);
      if (!by_gap) return best;
      Block out(valued + 1, kLanes);
      out << best.topRows(valued), transitions->action_gap(paths, continuation, best).matrix();
      return out;
    });
  }

  Fit regress(Index t, const Points& points) {
    const Features& features = basis_.features(t);
    const Moments summed = moments(features, points, team_);
    if (options_.keeps_grams) grams[t] = summed.gram / summed.gram(0, 0);
    const NormalEquations equations(features, summed);
    return options_.solver ? equations.fit(options_.solver(equations.matrix(), equations.right()))
                           : equations.solve();
  }

  [[nodiscard]] std::optional<Features> earlier_features(Index t) const {
    const Index then =
        start_.basis == nullptr ? 0 : t + start_.basis->problem().horizon() - problem_.horizon();
    if (then < 1) return std::nullopt;
    const Features& old = start_.basis->features(then);
    if (old.splines()) return std::nullopt;
    std::vector<int> picks = old.picks();
    for (int& pick : picks) pick = start_.places.at(pick);
    return Features(old.ridges().shape, picks, old.centre(), old.scale(), old.first_linear(),
                    old.coefficients());
  }

  const StateSpace& space_;
  const Problem& problem_;
  Basis& basis_;
  FeaturePlacer& placer_;
  const LsmOptions& options_;
  const WarmStart& start_;
  bool is_rare_;
  Key key_;
  Team& team_;
  std::vector<Index> waits_ = stages_to_choice(space_);
  std::vector<bool> learns_ = learning_stages(space_);
};

}  // namespace

std::vector<bool> learning_stages(const StateSpace& space) {
  const std::vector<Index> waits = stages_to_choice(space);
  const Index skipped = std::ranges::count(waits, 0) / kMostLearningStages;
  const Index period = 1 + skipped + skipped % 2;  // odd, so as not to keep to one hour of the day
  std::vector<bool> learns(waits.size());
  for (Index t = std::ssize(waits) - 1, choices = 0; t >= 0; --t) {
    // A choice makes a kink, which spreads ever more slowly before it.
    learns[t] = waits[t] == 0 ? choices++ % period == 0 : period == 1 && (waits[t] & (waits[t] - 1)) == 0;
  }
  return learns;
}

Sweep least_squares_monte_carlo(const std::shared_ptr<const StateSpace>& space, Basis basis,
                                FeaturePlacer& placer, const LsmOptions& options, const WarmStart& start,
                                const ImportanceSampling& importance, Key key, Team& team) {
  BackwardPass pass(*space, basis, placer, options, start, importance.is_active(), key, team);
  const auto work = [&](Index t) { return static_cast<double>(kNodesLikeFeatures + space->valued(t)); };
  double total = 0;
  for (Index t = 1; t < space->problem().horizon(); ++t) total += work(t);
  double done = 0;
  team.set_progress(0);
  for_each_stage_backward(space->problem(), options.training, importance, key, team,
                          [&](const TrainingSample& sample) {
                            team.check();
                            pass.fit(sample);
                            done += work(sample.stage());
                            team.set_progress(done / total);
                          });
  pass.weights.pop_back();
  const double stages = pass.sums[0] > 0 ? pass.sums[0] : 1;
  return {.values = {space, std::make_shared<const Basis>(std::move(basis)), std::move(pass.weights)},
          .grams = std::move(pass.grams),
          .size = pass.sums[1] / stages,
          .error = pass.sums[2] / stages};
}

}  // namespace wtca
