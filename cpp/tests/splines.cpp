// Splines, their expectations and their least squares, against quadrature and known polynomials.
#include <numbers>

#include "methods/spline_design.hpp"
#include "tests/checks.hpp"

namespace wtca::tests {
namespace {

Eigen::VectorXd uneven_knots(Index count) { return Eigen::ArrayXd::LinSpaced(count, -1.5, 1.2).sinh(); }

void test_spline_expectations() {
  const SplineAxis axis(uneven_knots(9));
  Lanes means = Lanes::LinSpaced(-4, 4);
  means[0] = -1e5;
  means[kLanes - 1] = 1e5;
  for (const double deviation : {0.0, 0.05, 1.3}) {
    Block found(axis.size(), kLanes);
    axis.expect(means, deviation, found.data());
    Block wanted = Block::Zero(axis.size(), kLanes);
    constexpr double kStep = 0.004;
    for (Index k = -2000; k <= 2000; ++k) {
      const double z = kStep * static_cast<double>(k);
      const double weight = kStep * std::exp(-z * z / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
      for (Index lane = 0; lane < kLanes; ++lane) {
        const SplineAxis::Local local = axis.at(means[lane] + deviation * z);
        for (Index i = 0; i < 3; ++i) wanted(local.first + i, lane) += weight * local.values[i];
      }
    }
    check((found - wanted).cwiseAbs().maxCoeff() < 1e-7, "the splines' expectations");
  }
}

// A sum of splines with any weights is its own best fit.
void test_spline_projection() {
  const std::vector<Eigen::VectorXd> knots{uneven_knots(7), uneven_knots(2), uneven_knots(4)};
  for (Index axes = 1; axes <= 3; ++axes) {
    const Splines splines({knots.begin(), knots.begin() + axes});
    const SplineDesign design(splines);
    const Matrix weights = Matrix::Random(splines.size(), 3);
    Matrix table = Matrix::Zero(design.points(), weights.cols());
    for (Index point = 0; point < design.points(); ++point) {
      const Block block = design.block(point);
      Splines::Point u{};
      for (Index a = 0; a < axes; ++a) u[a] = block(a, 0);
      splines.for_each_at(u, [&](Index i, double value) { table.row(point) += value * weights.row(i); });
    }
    Matrix work = table;
    design.project(table, work);
    check(table.topRows(splines.size()).isApprox(weights, 1e-10), "least squares on splines");
  }
}

}  // namespace

void test_splines() {
  test_spline_expectations();
  test_spline_projection();
}

}  // namespace wtca::tests
