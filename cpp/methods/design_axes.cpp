#include "methods/design_axes.hpp"

#include "runtime/linear_algebra.hpp"

namespace wtca {
namespace {

// Of the mean covariance, added to every stage's. So early stages also cover prices that users may ask about.
constexpr double kCovarianceFloor = 0.1;
// The variance along an axis stays within this range. New axes leave room for it to grow.
constexpr double kLeastVariance = 0.4, kNewVariance = 0.7, kMostVariance = 1;
constexpr double kSameStep = 1e-9;
constexpr double kDegenerate = 1e-8;  // the determinant of a correlation matrix

// c' = next + gain (c - centre) + noise.
struct AffineStep {
  SmallVector next;
  SmallMatrix gain;
  SmallMatrix noise;  // its covariance
};

// Finds a step by differences. Lane 0 has no shock, the next lanes move one summary each, and then one shock.
class StepProbe {
 public:
  StepProbe(const Basis& basis, const Program& state)
      : basis_(basis), process_(basis.problem().process()), state_(state), count_(state.inputs()) {
    require(1 + count_ + process_.shocks() <= kLanes, "a fixed design takes a process with few shocks");
    shocks_.setZero(process_.shocks(), kLanes);
    shocks_.middleCols(1 + count_, process_.shocks()).setIdentity();
  }

  // `sizes` are moves of the summaries that stand out from rounding.
  [[nodiscard]] AffineStep operator()(Index t, const SmallVector& centre, const SmallVector& sizes) const {
    Block c = centre.replicate<1, kLanes>();
    for (Index i = 0; i < count_; ++i) c(i, 1 + i) += sizes[i];
    Block moves = basis_.summaries()(t + 1, process_.step(t, state_(t, c), shocks_));
    const SmallVector next = moves.col(0);
    moves.colwise() -= next;
    const auto loadings = moves.middleCols(1 + count_, process_.shocks());
    return {.next = next,
            .gain = moves.middleCols(1, count_) * sizes.cwiseInverse().asDiagonal(),
            .noise = loadings.lazyProduct(loadings.transpose())};
  }

 private:
  const Basis& basis_;
  const Process& process_;
  const Program& state_;
  Index count_;
  Block shocks_;
};

SmallMatrix transformed(const SmallMatrix& by, const SmallMatrix& covariance) {
  return by.lazyProduct(covariance).eval().lazyProduct(by.transpose());
}

bool is_diagonal(const SmallMatrix& covariance) {
  for (Index i = 0; i < covariance.rows(); ++i) {
    for (Index j = 0; j < i; ++j) {
      if (std::abs(covariance(i, j)) > kSameStep) return false;
    }
  }
  return true;
}

// Rows that make `total` the identity and `noise` diagonal, the largest noise first.
Matrix principal_axes(const Matrix& total, const Matrix& noise) {
  const Matrix whitening = inverse_root(total);
  const Matrix whitened = whitening.lazyProduct(noise).eval().lazyProduct(whitening.transpose());
  return eigensystem(whitened).second.transpose().lazyProduct(whitening);
}

// Of the correlation matrix: the share of volume that is left. It is not positive if there is none.
double independent_share(const SmallMatrix& covariance) {
  if (!(covariance.diagonal().array() > 0).all()) return 0;
  const SmallVector per_deviation = covariance.diagonal().cwiseSqrt().cwiseInverse();
  const Matrix correlation = per_deviation.asDiagonal() * covariance * per_deviation.asDiagonal();
  return eigensystem(correlation).first.prod();
}

SmallMatrix inverse_of(const SmallMatrix& axes, const SmallMatrix& total) {
  const Matrix right = axes.lazyProduct(total);
  return solve_positive(transformed(axes, total), right).transpose();
}

// The step of u, from one stage's axes to the next one's.
AffineStep standardised(const AffineStep& step, const StageAxes& from, const StageAxes& to) {
  return {.next = {},
          .gain = to.axes.lazyProduct(step.gain).eval().lazyProduct(from.inverse),
          .noise = transformed(to.axes, step.noise)};
}

}  // namespace

DesignAxes::DesignAxes(const Basis& basis, Program state, Team& team) : state_(std::move(state)) {
  const Problem& problem = basis.problem();
  const Index horizon = problem.horizon();
  const Index k = count();
  require(k >= 1 && k <= Splines::kMostAxes && k == basis.summary_count() && !problem.knocks_out() &&
              state_.outputs() == problem.process().dimension(),
          "a fixed design takes up to three summaries that determine the state, and no knock-out");
  const StepProbe probe(basis, state_);
  std::vector<StageAxes> stages(horizon);
  std::vector<AffineStep> steps;
  std::vector<SmallMatrix> covariances(horizon, SmallMatrix::Zero(k, k));
  SmallMatrix mean_covariance = covariances[0];
  stages[0].centre = basis.summaries()(0, problem.process().initial()).col(0);
  steps.reserve(horizon);
  for (Index t = 0; t + 1 < horizon; ++t) {
    team.check();
    if (problem.process().jump_chance(t) > 0) return;
    const SmallVector sizes = 0.01 * (1 + stages[t].centre.array().abs());
    const AffineStep& step = steps.emplace_back(probe(t, stages[t].centre, sizes));
    stages[t + 1].centre = step.next;
    covariances[t + 1] = transformed(step.gain, covariances[t]) + step.noise;
    mean_covariance += covariances[t + 1] / static_cast<double>(horizon - 1);
  }
  if (!mean_covariance.allFinite() || !(independent_share(mean_covariance) > kDegenerate)) return;
  // Single precision must resolve the summaries' moves.
  const SmallVector sizes = stages.back().centre.cwiseAbs().cwiseMax(stages[0].centre.cwiseAbs());
  if ((mean_covariance.diagonal().cwiseSqrt().array() < 1e-4 * sizes.array()).any()) return;

  for (Index t = 1; t < horizon; ++t) {
    const SmallMatrix total = covariances[t] + kCovarianceFloor * mean_covariance;
    const AffineStep& step = steps[t - 1];
    StageAxes& now = stages[t];
    const auto serve = [&](const SmallMatrix& axes) {
      const SmallVector variances = transformed(axes, total).diagonal();
      return variances.minCoeff() >= kLeastVariance && variances.maxCoeff() <= kMostVariance &&
             is_diagonal(transformed(axes, step.noise));
    };
    if (t > 1 && serve(stages[t - 1].axes)) {
      now.axes = stages[t - 1].axes;
      now.inverse = stages[t - 1].inverse;
    } else {
      now.axes = std::sqrt(kNewVariance) * principal_axes(total, step.noise);
      now.inverse = inverse_of(now.axes, total);
    }
  }
  repeats_.assign(horizon, false);
  for (Index t = 1; t + 2 < horizon; ++t) {
    const AffineStep own = standardised(steps[t], stages[t], stages[t + 1]);
    const AffineStep next = standardised(steps[t + 1], stages[t + 1], stages[t + 2]);
    repeats_[t] =
        ((own.gain - next.gain).cwiseAbs() + (own.noise - next.noise).cwiseAbs()).maxCoeff() < kSameStep;
  }
  stages_ = std::move(stages);
}

Block DesignAxes::state(Index t, const Block& u) const {
  const StageAxes& stage = stages_[t];
  Block c(count(), kLanes);
  for (Index i = 0; i < c.rows(); ++i) {
    c.row(i).setConstant(stage.centre[i]);
    for (Index a = 0; a < c.rows(); ++a) c.row(i) += stage.inverse(i, a) * u.row(a);
  }
  return state_(t, c);
}

}  // namespace wtca
