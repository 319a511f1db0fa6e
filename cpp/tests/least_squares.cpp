// The placing of features and their regression, against the formulas written out.
#include <Eigen/QR>
#include <algorithm>

#include "methods/placement.hpp"
#include "methods/regression.hpp"
#include "methods/regression_weights.hpp"
#include "tests/checks.hpp"

namespace wtca::tests {
namespace {

FloatMatrix normal_points(Index rows, Index blocks, std::uint64_t seed) {
  FloatMatrix points(rows, blocks * kLanes);
  for (Index b = 0; b < blocks; ++b)
    points.middleCols(b * kLanes, kLanes) = Key(seed, Purpose::kPilot)[b].normals(rows).cast<float>();
  return points;
}

Features placed(const FloatMatrix& summaries, Index count, const FloatMatrix& targets, int passes,
                Team& team) {
  return HingePlacer(summaries.rows(), count, passes, Key(0, Purpose::kTraining))
      .place({summaries, targets}, nullptr, true, team);
}

Matrix arguments_of(const Features& features, const FloatMatrix& summaries) {
  const Matrix ridges = features.coefficients().cast<double>();
  const Matrix s = features.standardise(summaries).topRows(ridges.rows() - 1).cast<double>();
  return ridges.bottomRows(s.rows()).transpose().lazyProduct(s).colwise() + ridges.row(0).transpose();
}

void test_elimination() {
  for (const auto& [n, targets] : {std::pair(1, 1), {3, 13}, {16, 1}, {37, 16}}) {
    const Matrix root = Matrix::Random(n, n);
    const Matrix matrix = root.lazyProduct(root.transpose()) + Matrix::Identity(n, n);
    const Matrix x = Matrix::Random(n, targets);
    check(solve_positive(matrix, matrix.lazyProduct(x)).isApprox(x, 1e-12), "a positive definite system");
  }
}

void test_standardising(Team& team) {
  FloatMatrix summaries = 30 * normal_points(6, 32, 0).array() + 1e4F;
  summaries.row(1).setConstant(7);
  summaries(2, 1023) = NAN;
  summaries(3, 5) = INFINITY;
  summaries.row(5) = Eigen::RowVectorXf::Unit(1024, 9);  // a payoff that is seldom above zero
  const Features features = linear_features(summaries, 5, team);
  const Matrix s = features.standardise(summaries).cast<double>();
  check(features.picks() == std::vector{0, 4, 5}, "useless summaries are left out");
  check(s.rowwise().mean().isZero(1e-4) && is_near(s.row(1).squaredNorm(), 1024, 1e-4) &&
            is_near(s.row(2).maxCoeff(), 4, 1e-5),
        "summaries are standardised");
}

void test_spline_hinges(Index blocks, Index count, bool tied, Team& team) {
  FloatMatrix summaries = 3 * normal_points(1, blocks, count);
  if (tied) summaries = summaries.array().round();
  const Features features = placed(summaries, count, summaries.topRows(0), 0, team);
  Eigen::RowVectorXf s = features.standardise(summaries);
  std::sort(s.begin(), s.end());
  std::vector<double> knots;
  for (Index j = 0; j <= count; ++j) {
    const double share = (static_cast<double>(j) + 0.5) / static_cast<double>(count + 1);
    const double level = share * share / (share * share + (1 - share) * (1 - share));
    const double knot = s[std::lround(level * static_cast<double>(s.size() - 1))];
    if (knots.empty() || knot > knots.back() + 1e-4) knots.push_back(knot);
  }
  check(features.ridge_count() + 1 == std::ssize(knots), "a hinge for each pair of quantiles");
  for (Index j = 0; j < features.ridge_count(); ++j) {
    const Eigen::Vector2f hinge = features.coefficients().col(j);
    const auto [low, high] = std::minmax({-hinge[0] / hinge[1], (1 - hinge[0]) / hinge[1]});
    check(is_near(low, knots[j], 1e-5) && is_near(high, knots[j + 1], 1e-5), "hinges run between quantiles");
  }
}

void test_new_hinges(Index k, Team& team) {
  const FloatMatrix summaries = normal_points(k, 64, k).array().exp();
  const Features features = placed(summaries, 64, summaries.topRows(0), 0, team);
  check(((arguments_of(features, summaries).array() - 0.5).abs().rowwise().minCoeff() < 1e-4).all() &&
            features.coefficients().row(0).maxCoeff() <= 0.5F,
        "new hinges bend among the points");
}

void test_weighted_regression(Index blocks, Index count, Index states, Team& team) {
  const FloatMatrix summaries = normal_points(3, blocks, count).array().cube();
  const FloatMatrix targets = normal_points(states, blocks, 1).rowwise() + summaries.row(0).cwiseAbs();
  const Features features = placed(summaries, count, targets.topRows(0), 0, team);
  const Fit fit = NormalEquations(features, moments(features, {summaries, targets}, team)).solve();

  const Index n = summaries.cols();
  const Matrix s = features.standardise(summaries).cast<double>();
  const Eigen::ArrayXXd z = arguments_of(features, summaries);
  const Eigen::VectorXd roots = (s.cwiseAbs().colwise().maxCoeff() / 4).cwiseMax(1).cwiseInverse();
  Eigen::MatrixXd design = Eigen::MatrixXd::Zero(n + count, features.size());
  design.col(0).head(n).setOnes();
  design.block(0, 1, n, 3) = s.transpose();
  design.topRightCorner(n, count) = (z < 1).select(z.max(0.0).square() / 2, z - 0.5).transpose();
  design.topRows(n) = roots.asDiagonal() * design.topRows(n);
  const FloatMatrix ridges = features.coefficients();
  design.bottomRightCorner(count, count).diagonal() =
      0.01 * ridges.bottomRows(ridges.rows() - 1).colwise().norm().cast<double>();
  Eigen::MatrixXd wanted = Eigen::MatrixXd::Zero(design.rows(), states);
  wanted.topRows(n) = roots.asDiagonal() * targets.transpose().cast<double>();
  const Eigen::MatrixXd fitted = design.lazyProduct(design.householderQr().solve(wanted).eval());
  const double total = static_cast<double>(states) * roots.squaredNorm();
  check((design.lazyProduct(fit.weights.transpose()) - fitted).cwiseAbs().maxCoeff() < 2e-3,
        "weighted, penalised least squares");
  check(is_near(fit.size, wanted.norm() / std::sqrt(total), 1e-5) &&
            is_near(fit.error, (fitted - wanted).norm() / std::sqrt(total), 1e-4),
        "the size and the error of a fit");
}

void test_learning(Team& team) {
  const FloatMatrix summaries = normal_points(5, 128, 0);
  const FloatMatrix targets = (summaries.colwise().sum().array() - 1).max(0.0F);
  const auto error = [&](int passes) {
    const Features features = placed(summaries, 6, targets, passes, team);
    return NormalEquations(features, moments(features, {summaries, targets}, team)).solve().error;
  };
  check(error(40) < error(0) / 10, "learning finds a kink that drawn hinges miss");
}

void test_whitening(Team& team) {
  Matrix phi = normal_points(7, 2, 0).cast<double>();
  for (Index i = 0; i < 7; ++i) phi.row(i) *= i == 3 ? 0 : std::pow(10, 2 * i - 4);
  const Matrix transform = whiteners({phi.lazyProduct(phi.transpose())}, 1e-12, team)[0];
  const Matrix white = transform.lazyProduct(phi);
  Matrix product = white.lazyProduct(white.transpose());
  product(3, 3) += 1;
  check(product.isIdentity(1e-9) && transform.col(3).isZero(0),
        "whitening, of all but a feature that is always 0");
}

void test_regression_weights() {
  const Eigen::ArrayXf gaps = Eigen::Array4f(0, 1, 5, INFINITY);
  const Eigen::ArrayXf roots = weights_by_action_gap(gaps);
  check(roots[0] == 1 && roots[1] < 1 && roots[2] < roots[1] && roots[3] == roots[2] && roots[3] > 0 &&
            weights_by_action_gap(1e-6F * gaps).isApprox(roots),
        "weights fall with the action gap, whatever its unit");
  check(weights_by_action_gap(gaps.head(1)).size() == 0 && weights_by_action_gap(gaps.tail(1)).size() == 0,
        "without a close choice all weights are alike");
}

}  // namespace

void test_least_squares(Team& team) {
  test_elimination();
  test_standardising(team);
  for (const Index size : {1, 7, 40}) {
    test_spline_hinges(size, 1 + size, size == 7, team);
    test_spline_hinges(size, 60, size != 7, team);
    test_new_hinges(1 + size, team);
    test_weighted_regression(8 + size, size - 1, 1 + size / 2, team);
  }
  test_learning(team);
  test_whitening(team);
  test_regression_weights();
}

}  // namespace wtca::tests
