#include "values/basis.hpp"

#include <algorithm>

namespace wtca {
namespace {

// Of normals with these loadings and a scale of about 1, to the rounding of single precision.
bool are_independent(const Matrix& loadings) {
  for (Index i = 0; i < loadings.rows(); ++i) {
    for (Index j = 0; j < i; ++j) {
      const double size = loadings.row(i).squaredNorm() + loadings.row(j).squaredNorm();
      if (std::abs(loadings.row(i).dot(loadings.row(j))) > 1e-5 * size) return false;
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

void Basis::set_features(Index t, Features features) {
  for (const int pick : features.picks()) require(pick >= 0 && pick < summary_count(), "no such summary");
  deviations_.at(t).reset();
  const Index k = features.ridges().summaries;
  const std::vector<int> ridged(features.picks().begin(), features.picks().begin() + k);
  if (law_ && t > 0 && features.ridges().shape != Shape::kCosine &&
      std::ranges::all_of(ridged, [&](int pick) -> bool { return law_->normal[pick]; })) {
    const Matrix& loadings = law_->loadings[std::min(t, std::ssize(law_->loadings)) - 1];
    const Matrix of_s = features.scale().head(k).cast<double>().asDiagonal() * loadings(ridged, Eigen::all);
    const Matrix directions = features.coefficients().bottomRows(k).transpose().cast<double>();
    const Matrix of_ridges = directions.lazyProduct(of_s);
    if (!features.splines() || are_independent(of_ridges)) deviations_[t] = of_ridges.rowwise().norm();
  }
  stages_[t] = std::move(features);
}

Block Basis::operator()(const Paths& paths) const {
  const Features& stage = features(paths.t);
  return stage.by_feature(stage.standardise(summaries_(paths.t, paths.w).cast<float>()), paths.alive);
}

}  // namespace wtca
