#include "methods/regression.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

namespace wtca {
namespace {

constexpr double kSlopePenalty = 1e-4;

// Features are computed in single precision. Directions that are this small a share of the scaled Gram matrix
// hold only rounding, or nothing at all, and get no weight.
constexpr double kRankTolerance = 1e-11;

// Scales the diagonal to 1 where it is not 0, and adds `ridge` to it. Returns what each column was divided
// by.
Eigen::VectorXd equilibrate(Matrix& gram, double ridge) {
  require(gram.rows() == gram.cols(), "a Gram matrix is square");
  Eigen::VectorXd sizes = (gram.diagonal().array() > 0).select(gram.diagonal().cwiseSqrt(), 1);
  const Eigen::RowVectorXd inverses = sizes.cwiseInverse();
  for (Index i = 0; i < gram.rows(); ++i) gram.row(i).array() *= inverses[i] * inverses.array();
  gram.diagonal().array() += ridge;
  return sizes;
}

}  // namespace

Eigen::VectorXd slope_penalties(const Features& features) {
  Eigen::VectorXd penalties = Eigen::VectorXd::Zero(features.size());
  if (features.ridges().shape == Shape::kHinge) {
    const Matrix directions = features.coefficients().bottomRows(features.ridges().summaries).cast<double>();
    penalties.tail(features.ridge_count()) = kSlopePenalty * directions.colwise().squaredNorm();
  }
  return penalties;
}

NormalEquations::NormalEquations(const Features& features, const Moments& sums)
    : matrix_(sums.gram), right_(sums.cross), squares_(sums.squares) {
  require(matrix_.rows() == features.size() && matrix_.cols() == features.size() &&
              right_.rows() == features.size(),
          "a regression's sums must match its features");
  count_ = matrix_(0, 0) * static_cast<double>(right_.cols());
  matrix_.diagonal() += slope_penalties(features);
  sizes_ = equilibrate(matrix_, kRankTolerance);
  for (Index i = 0; i < right_.rows(); ++i) right_.row(i) *= 1 / sizes_[i];
}

Fit NormalEquations::fit(const Matrix& x) const {
  require(x.rows() == right_.rows() && x.cols() == right_.cols(), "a solution must match its equations");
  const auto root_mean = [&](double sum) { return sum > 0 && count_ > 0 ? std::sqrt(sum / count_) : 0; };
  return {.weights = x.transpose() * sizes_.cwiseInverse().asDiagonal(),
          .size = root_mean(squares_),
          .error = root_mean(squares_ - x.cwiseProduct(right_).sum())};
}

std::vector<Matrix> whiteners(const std::vector<Matrix>& grams, double ridge, Team& team) {
  std::vector<Matrix> transforms(grams.size());
  team.for_each(std::ssize(grams), [&](Index t) {
    Matrix scaled = grams[t];
    const Eigen::VectorXd sizes = equilibrate(scaled, ridge);
    transforms[t] =
        Eigen::VectorXd((grams[t].diagonal().array() > 0).select(sizes.cwiseInverse(), 0)).asDiagonal();
    scaled.llt().matrixL().solveInPlace(transforms[t]);
  });
  return transforms;
}

}  // namespace wtca
