#include <algorithm>

#include "methods/placement.hpp"

namespace wtca {

CosinePlacer::CosinePlacer(Eigen::RowVectorXd offsets, Matrix thetas)
    : offsets_(std::move(offsets)), thetas_(std::move(thetas)) {
  require(offsets_.size() == thetas_.cols(), "every cosine needs an offset");
}

Features CosinePlacer::place(const Points& points, const Features* /*start*/, bool /*may_learn*/,
                             Team& team) {
  const Index variables = thetas_.rows();
  require(points.summaries.rows() >= variables, "cosines need every variable among the summaries");
  const Features linear = linear_features(points.summaries, variables, team);
  const std::vector<int>& picks = linear.picks();
  const Index k = std::ranges::count_if(picks, [&](int pick) { return pick < variables; });
  Eigen::RowVectorXd centre = points.summaries.col(0).head(variables).cast<double>();
  Matrix ridges(1 + k, offsets_.size());
  for (Index i = 0; i < k; ++i) {
    centre[picks[i]] = linear.centre()[i];
    ridges.row(1 + i) = thetas_.row(picks[i]) / linear.scale()[i];
  }
  centre = centre.array().isFinite().select(centre, 0);
  ridges.row(0) = offsets_ + centre.lazyProduct(thetas_);
  ridges.row(0).array() -= ridges.row(0).array().floor();
  require((ridges.array().abs() <= 1e4).all(),
          "bandwidth: it is so large that the features are noise; leave it out");
  const bool has_payoffs = points.summaries.rows() > variables;
  return {Shape::kCosine, picks, linear.centre(), linear.scale(), has_payoffs ? k : 0, ridges.cast<float>()};
}

}  // namespace wtca
