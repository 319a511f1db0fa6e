#include "values/basis.hpp"

#include <algorithm>

namespace wtca {
namespace {

// Of normals with these loadings and a scale of about 1, to the rounding of single precision.
bool are_independent(const Matrix& loadings) {
  for (Index i = 0; i < loadings.rows(); ++i) {
    for (Index j = 0; j < i; ++j) {
      const double size = loadings.row(i).squaredNorm() + loadings.row(j).squaredNorm();
      if (std::abs(loadings.row(i).dot(loadings.row(j))) > 1e-5 * size + 1e-12) return false;
    }
  }
  return true;
}

}  // namespace

Basis::Basis(std::shared_ptr<const Problem> problem, Program summaries, std::optional<SummaryLaw> law)
    : problem_(std::move(problem)),
      summaries_(std::move(summaries)),
      law_(std::move(law)),
      stages_(problem_->horizon()),
      deviations_(problem_->horizon()) {
  require(summaries_.inputs() == problem_->process().dimension() &&
              summaries_.stages() >= problem_->horizon() && summary_count() >= 0,
          "the summaries must fit the problem");
  if (problem_->knocks_out()) knock_out_ = summaries_.only(summary_count());
  if (!law_) return;
  const auto fits = [&](const Matrix& each) { return each.rows() == summary_count() && each.allFinite(); };
  require(!problem_->knocks_out() && law_->means.inputs() == summaries_.inputs() &&
              law_->means.outputs() == summary_count() && std::ssize(law_->normal) == summary_count() &&
              !law_->loadings.empty() && std::ranges::all_of(law_->loadings, fits),
          "a law must fit the summaries, and has no knock-out");
}

std::optional<Matrix> Basis::ridge_loadings(Index t, const Features& features) const {
  for (const int pick : features.picks()) require(pick >= 0 && pick < summary_count(), "no such summary");
  const Index k = features.ridges().summaries;
  const std::vector<int> ridged(features.picks().begin(), features.picks().begin() + k);
  if (!law_ || t == 0 || features.ridges().shape == Shape::kCosine) return std::nullopt;
  const SummaryLaw& law = *law_;
  if (!std::ranges::all_of(ridged, [&](int pick) -> bool { return law.normal[pick]; })) return std::nullopt;
  const Matrix& loadings = law.loadings[std::min(t, std::ssize(law.loadings)) - 1];
  const Matrix of_s = features.scale().head(k).cast<double>().asDiagonal() * loadings(ridged, Eigen::all);
  const Matrix directions = features.coefficients().bottomRows(k).transpose().cast<double>();
  return directions.lazyProduct(of_s);
}

void Basis::set_features(Index t, Features features) {
  deviations_.at(t).reset();
  const std::optional<Matrix> loadings = ridge_loadings(t, features);
  if (loadings && (!features.splines() || are_independent(*loadings)))
    deviations_[t] = loadings->rowwise().norm();
  stages_[t] = std::move(features);
}

void Basis::adopt_features(Index t, const Features& features) {
  std::optional<Matrix> loadings = features.splines() ? ridge_loadings(t, features) : std::nullopt;
  if (!loadings || are_independent(*loadings)) return set_features(t, features);
  FloatMatrix axes = features.coefficients();
  Matrix& rows = *loadings;
  for (Index i = 1; i < rows.rows(); ++i) {  // Gram-Schmidt
    for (Index j = 0; j < i; ++j) {
      const double share = rows.row(i).dot(rows.row(j)) / (rows.row(j).squaredNorm() + 1e-12);
      rows.row(i) -= share * rows.row(j);
      axes.col(i) -= static_cast<float>(share) * axes.col(j);
    }
  }
  set_features(t, features.with_ridges(axes));
}

Block Basis::operator()(const Paths& paths) const {
  const Features& stage = features(paths.t);
  return stage.by_feature(stage.standardise(summaries_(paths.t, paths.w).cast<float>()), paths.alive);
}

}  // namespace wtca
