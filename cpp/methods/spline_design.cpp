#include "methods/spline_design.hpp"

namespace wtca {
namespace {

// Gauss-Legendre rules on (0, 1): the places and then the weights, for two points and for three.
constexpr std::array<std::array<double, 6>, 2> kGauss{
    {{0.2113248654051871, 0.7886751345948129, 0, 0.5, 0.5, 0},
     {0.1127016653792583, 0.5, 0.8872983346207417, 5.0 / 18, 8.0 / 18, 5.0 / 18}}};

}  // namespace

// One more point lies beyond each outer knot. It steadies the slope with which values are extrapolated.
SplineDesign::Axis::Axis(const SplineAxis& splines, Index order) : factor(Matrix::Zero(splines.size(), 3)) {
  const auto add = [&](double u, double weight) {
    SplineAxis::Local local = splines.at(u);
    for (Index i = 0; i < 3; ++i) {
      for (Index j = 0; j <= i; ++j)
        factor(local.first + i, i - j) += weight * local.values[i] * local.values[j];
    }
    for (double& value : local.values) value *= weight;
    points.push_back(u);
    weighted.push_back(local);
  };
  const Eigen::VectorXd& knots = splines.knots();
  const auto& rule = kGauss.at(order - 2);
  for (Index j = 0; j + 1 < knots.size(); ++j) {
    const double width = knots[j + 1] - knots[j];
    if (j == 0) add(knots[j] - width / 4, width / 2);
    for (Index i = 0; i < order; ++i) add(knots[j] + width * rule[i], width * rule[3 + i]);
    if (j + 2 == knots.size()) add(knots[j + 1] + width / 4, width / 2);
  }
  for (Index i = 0; i < factor.rows(); ++i) {
    const double second = factor(i, 2);
    const double first = i > 0 ? factor(i, 1) - second * factor(i - 1, 1) : 0;
    factor(i, 2) = i > 1 ? second * factor(i - 2, 0) : 0;
    factor(i, 1) = i > 0 ? first * factor(i - 1, 0) : 0;
    factor(i, 0) = 1 / (factor(i, 0) - first * factor(i, 1) - second * factor(i, 2));
  }
}

void SplineDesign::Axis::project(const double* values, Index width, double* weights) const {
  const Index count = factor.rows();
  std::fill_n(weights, count * width, 0.0);
  for (const SplineAxis::Local& point : weighted) {
    double* __restrict out = weights + point.first * width;
    const auto [a, b, c] = point.values;
    for (Index j = 0; j < width; ++j) {
      const double value = values[j];
      out[j] += a * value;
      out[width + j] += b * value;
      out[2 * width + j] += c * value;
    }
    values += width;
  }
  const auto eliminate = [&](Index i, double own, Index near, double by_near, Index far, double by_far) {
    double* __restrict out = weights + i * width;
    const double* __restrict first = weights + near * width;
    const double* __restrict second = weights + far * width;
    for (Index j = 0; j < width; ++j) out[j] = own * out[j] - by_near * first[j] - by_far * second[j];
  };
  // At the ends, a row that is missing is replaced by another, with the factor 0.
  for (Index i = 1; i < count; ++i)
    eliminate(i, 1, i - 1, factor(i, 1), std::max<Index>(i - 2, 0), factor(i, 2));
  for (Index i = count - 1; i >= 0; --i) {
    const bool has_near = i + 1 < count;
    const bool has_far = i + 2 < count;
    eliminate(i, factor(i, 0), has_near ? i + 1 : 0, has_near ? factor(i + 1, 1) : 0, has_far ? i + 2 : 0,
              has_far ? factor(i + 2, 2) : 0);
  }
}

// Three points to an interval place a kink better, but on several axes their number would multiply.
SplineDesign::SplineDesign(const Splines& splines) {
  for (const SplineAxis& each : splines.axes()) {
    points_ *= std::ssize(axes_.emplace_back(each, splines.axes().size() == 1 ? 3 : 2).points);
  }
}

Block SplineDesign::block(Index first) const {
  Block u(std::ssize(axes_), kLanes);
  for (Index lane = 0; lane < kLanes; ++lane) {
    Index place = std::min(first + lane, points_ - 1);
    for (Index a = u.rows() - 1; a >= 0; --a) {
      u(a, lane) = axes_[a].points[place % std::ssize(axes_[a].points)];
      place /= std::ssize(axes_[a].points);
    }
  }
  return u;
}

void SplineDesign::project(Matrix& table, Matrix& work) const {
  Index slices = 1;
  Index width = points_ * table.cols();
  for (const Axis& axis : axes_) {
    const Index count = std::ssize(axis.points);
    width /= count;
    for (Index i = 0; i < slices; ++i) {
      axis.project(table.data() + i * count * width, width, work.data() + i * axis.factor.rows() * width);
    }
    slices *= axis.factor.rows();
    table.swap(work);
  }
}

}  // namespace wtca
