#include "values/features.hpp"

#include <algorithm>
#include <numbers>

namespace wtca {

Features::Features(Shape shape, std::vector<int> picks, Eigen::VectorXf centre, Eigen::VectorXf scale,
                   Index first_linear, const FloatMatrix& ridges, std::shared_ptr<const Splines> splines)
    : shape_(shape),
      picks_(std::move(picks)),
      centre_(std::move(centre)),
      scale_(std::move(scale)),
      first_linear_(first_linear),
      ridge_count_(ridges.cols()),
      ridges_(FloatMatrix::Zero(ridges.rows(), padded(ridges.cols()))),
      splines_(std::move(splines)) {
  const Index count = std::ssize(picks_);
  require(centre_.size() == count && scale_.size() == count && first_linear >= 0 && first_linear <= count &&
              ridges.rows() >= 1 && ridges.rows() <= count + 1,
          "a stage's features do not match its summaries");
  require(centre_.allFinite() && scale_.allFinite() && (scale_.array() > 0).all() &&
              (ridges.array().abs() < 1e12F).all(),
          "a stage's features must be finite");
  require(shape == Shape::kSpline ? splines_ && std::ssize(splines_->axes()) == ridge_count_ : !splines_,
          "splines need knots for each of their axes");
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
  if (splines_) {
    phi.middleCols(first_ridge(), splines_->size()).setZero();
    for (Index point = 0; point < s.cols(); ++point) {
      for_each_spline(s, point, [&](Index i, double value) { phi(point, i) = static_cast<float>(value); });
    }
    return;
  }
  if (slopes != nullptr) slopes->resize(s.cols(), ridges_.cols());
  kernels().store_ridges(ridges(), s.data(), s.cols(), s.cols(), phi.data() + first_ridge(),
                         slopes != nullptr ? slopes->data() : nullptr, phi.cols());
  if (levels_.size() > 0)
    phi.middleCols(first_ridge(), ridge_count_).rowwise() += levels_.cast<float>().eval();
}

Block Features::by_feature(const FloatMatrix& s, const Lanes& alive) const {
  Block phi(size(), kLanes);
  phi.row(0).setOnes();
  phi.middleRows(1, linear_count()) = s.bottomLeftCorner(linear_count(), kLanes).cast<double>();
  if (splines_) {
    scale_lanes(phi.topRows(first_ridge()), alive);
    phi.bottomRows(splines_->size()).setZero();
    for (Index lane = 0; lane < kLanes; ++lane) {
      if (alive[lane] != 0) for_each_spline(s, lane, [&](Index i, double value) { phi(i, lane) = value; });
    }
    return phi;
  }
  FloatMatrix points(kLanes, ridges_.cols());
  kernels().store_ridges(ridges(), s.data(), s.cols(), kLanes, points.data(), nullptr, points.cols());
  transpose(points.data(), points.cols(), kLanes, ridge_count_, phi.data() + first_ridge() * kLanes, kLanes);
  add_levels(phi);
  scale_lanes(phi, alive);
  return phi;
}

void Features::add_levels(Block& phi) const {
  for (Index j = 0; j < levels_.size(); ++j) phi.row(first_ridge() + j) += levels_[j] * phi.row(0);
}

}  // namespace wtca
