#include "core/features.hpp"

#include <algorithm>
#include <numbers>

namespace wtca {

Features::Features(Shape shape, std::vector<int> picks, Eigen::VectorXf centre, Eigen::VectorXf scale,
                   Index first_linear, const FloatMatrix& ridges)
    : shape_(shape),
      picks_(std::move(picks)),
      centre_(std::move(centre)),
      scale_(std::move(scale)),
      first_linear_(first_linear),
      ridge_count_(ridges.cols()),
      ridges_(FloatMatrix::Zero(ridges.rows(), padded(ridges.cols()))) {
  const Index count = std::ssize(picks_);
  require(centre_.size() == count && scale_.size() == count && first_linear >= 0 && first_linear <= count &&
              ridges.rows() >= 1 && ridges.rows() <= count + 1,
          "a stage's features do not match its summaries");
  require(centre_.allFinite() && scale_.allFinite() && (scale_.array() > 0).all() &&
              (ridges.array().abs() < 1e12F).all(),
          "a stage's features must be finite");
  ridges_.leftCols(ridge_count_) = ridges;
  if (shape == Shape::kCosine) levels_ = (2 * std::numbers::pi * ridges.row(0).cast<double>()).array().cos();
}

FloatMatrix Features::standardise(const FloatMatrix& summaries) const {
  FloatMatrix s(picks_.size(), summaries.cols());
  kernels().standardise(scaling(picks_.data()), summaries.data(), s.data(), s.cols(), s.cols());
  return s;
}

void Features::by_point(const FloatMatrix& s, FloatMatrix& phi, FloatMatrix* slopes) const {
  phi.col(0).setOnes();
  transpose(s.data() + first_linear_ * s.cols(), s.cols(), linear_count(), s.cols(), phi.data() + 1,
            phi.cols());
  if (slopes != nullptr) slopes->resize(s.cols(), ridges_.cols());
  kernels().store_ridges(ridges(), s.data(), s.cols(), s.cols(), phi.data() + first_ridge(),
                         slopes != nullptr ? slopes->data() : nullptr, phi.cols());
  if (levels_.size() > 0)
    phi.middleCols(first_ridge(), ridge_count_).rowwise() += levels_.cast<float>().eval();
}

Block Features::by_feature(const FloatMatrix& s, const Lanes& alive) const {
  FloatMatrix points(kLanes, ridges_.cols());
  kernels().store_ridges(ridges(), s.data(), s.cols(), kLanes, points.data(), nullptr, points.cols());
  Block phi(size(), kLanes);
  phi.row(0).setOnes();
  phi.middleRows(1, linear_count()) = s.bottomLeftCorner(linear_count(), kLanes).cast<double>();
  transpose(points.data(), points.cols(), kLanes, ridge_count_, phi.data() + first_ridge() * kLanes, kLanes);
  add_levels(phi);
  scale_lanes(phi, alive);
  return phi;
}

void Features::add_levels(Block& phi) const {
  for (Index j = 0; j < levels_.size(); ++j) phi.row(first_ridge() + j) += levels_[j] * phi.row(0);
}

Basis::Basis(std::shared_ptr<const Problem> problem, Program summaries, std::optional<SummaryLaw> law)
    : problem_(std::move(problem)),
      summaries_(std::move(summaries)),
      law_(std::move(law)),
      stages_(problem_->horizon()),
      deviations_(problem_->horizon()) {
  require(summaries_.inputs() == problem_->process().dimension() &&
              summaries_.stages() >= problem_->horizon() && summary_count() >= 0,
          "the summaries must fit the problem");
  if (problem_->knocks_out()) ending_ = summaries_.only(summary_count());
  if (!law_) return;
  const auto fits = [&](const Matrix& each) { return each.rows() == summary_count() && each.allFinite(); };
  require(!problem_->knocks_out() && law_->means.inputs() == summaries_.inputs() &&
              law_->means.outputs() == summary_count() && std::ssize(law_->normal) == summary_count() &&
              !law_->loadings.empty() && std::ranges::all_of(law_->loadings, fits),
          "a law must fit the summaries, and has no knock-out");
}

void Basis::set_features(Index t, Features features) {
  for (const int pick : features.picks()) require(pick >= 0 && pick < summary_count(), "no such summary");
  deviations_.at(t).reset();
  const Index k = features.ridges().summaries;
  const std::vector<int> ridged(features.picks().begin(), features.picks().begin() + k);
  if (law_ && t > 0 && features.ridges().shape == Shape::kHinge &&
      std::ranges::all_of(ridged, [&](int pick) -> bool { return law_->normal[pick]; })) {
    const Matrix& loadings = law_->loadings[std::min(t, std::ssize(law_->loadings)) - 1];
    const Matrix of_s = features.scale().head(k).cast<double>().asDiagonal() * loadings(ridged, Eigen::all);
    const Matrix directions = features.coefficients().bottomRows(k).transpose().cast<double>();
    deviations_[t] = directions.lazyProduct(of_s).rowwise().norm();
  }
  stages_[t] = std::move(features);
}

Block Basis::operator()(const Paths& paths) const {
  const Features& stage = features(paths.t);
  return stage.by_feature(stage.standardise(summaries_(paths.t, paths.w).cast<float>()), paths.alive);
}

void check_weights(const Basis& basis, const Weights& weights) {
  require(std::ssize(weights) == basis.problem().horizon(), "weights are needed for every stage");
  for (Index t = 0; t < std::ssize(weights); ++t) {
    check_weights(basis, t, basis.problem().stage(t).valued(), weights[t]);
  }
}

void check_weights(const Basis& basis, Index t, Index rows, const Eigen::Ref<const Matrix>& weights) {
  require(weights.rows() == rows && weights.cols() == basis.features(t).size() &&
              (weights.array().abs() < 1e100).all(),
          "weights must be finite, one for each valued state and feature");
}

}  // namespace wtca
