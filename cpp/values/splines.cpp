#include "values/splines.hpp"

#include <algorithm>

namespace wtca {
namespace {

constexpr double kNormalReach = 9;  // standard deviations: in double precision nothing lies beyond

}  // namespace

SplineAxis::SplineAxis(Eigen::VectorXd knots) : knots_(std::move(knots)) {
  const Index count = knots_.size();
  require(count >= 2 && count <= 1 << 16 && (knots_.array().abs() < 1e4).all(), "an axis needs finite knots");
  Eigen::ArrayXd widths = Eigen::ArrayXd::Zero(count + 1);
  widths.segment(1, count - 1) = knots_.tail(count - 1) - knots_.head(count - 1);
  require((widths.segment(1, count - 1) > 1e-4).all(), "an axis's knots must rise");
  per_width_ = (widths.tail(count) > 0).select(widths.tail(count).inverse(), 0);
  per_span_ = (widths.head(count) + widths.tail(count)).inverse();
}

SplineAxis::Local SplineAxis::at(double u) const {
  Index j = 0;
  for (Index left = knots_.size() - 1; left > 1;) {  // a bisection with no branch to mispredict
    const Index half = left / 2;
    j += knots_[j + half] <= u ? half : 0;
    left -= half;
  }
  const double width = knots_[j + 1] - knots_[j];
  const double x = (u - knots_[j]) * per_width_[j];
  const double inside = std::clamp(x, 0.0, 1.0);
  const double falling = (1 - inside) * (1 + inside - 2 * x) * width * per_span_[j];
  const double rising = inside * (2 * x - inside) * width * per_span_[j + 1];
  return {.first = j, .values = {falling, 1 - falling - rising, rising}};
}

void SplineAxis::expect(const Lanes& mean, double deviation, double* rows) const {
  // The kernel takes differences of squares, which lose their digits far out. There the splines are linear.
  const Index last = knots_.size() - 1;
  const Lanes held =
      mean.max(knots_[0] - kNormalReach * deviation).min(knots_[last] + kNormalReach * deviation);
  kernels().normal_splines({knots_.data(), per_width_.data(), per_span_.data(), knots_.size()}, held.data(),
                           deviation, rows);
  const auto row = [&](Index i) { return Lanes::Map(rows + i * kLanes); };
  const Lanes below = (held - mean).max(0.0) * (2 * per_span_[0]);
  const Lanes above = (mean - held).max(0.0) * (2 * per_span_[last]);
  row(0) += below;
  row(1) -= below;
  row(last) -= above;
  row(last + 1) += above;
}

Splines::Splines(const std::vector<Eigen::VectorXd>& knots) : axes_(knots.begin(), knots.end()) {
  require(!axes_.empty() && std::ssize(axes_) <= kMostAxes, "splines have one to three axes");
  for (const SplineAxis& axis : axes_) size_ *= axis.size();
  require(size_ <= 1 << 20, "there are too many splines");
}

void Splines::expect(const Block& means, const Eigen::VectorXd& deviations, double* rows) const {
  axes_[0].expect(means.row(0), deviations[0], rows);
  Index count = axes_[0].size();
  for (Index a = 1; a < std::ssize(axes_); ++a) {
    Block own(axes_[a].size(), kLanes);
    axes_[a].expect(means.row(a), deviations[a], own.data());
    for (Index i = count - 1; i >= 0; --i) {
      const Lanes before = Lanes::Map(rows + i * kLanes);
      for (Index j = 0; j < own.rows(); ++j) {
        Lanes::Map(rows + (i * own.rows() + j) * kLanes) = before * own.row(j).array();
      }
    }
    count *= own.rows();
  }
}

}  // namespace wtca
