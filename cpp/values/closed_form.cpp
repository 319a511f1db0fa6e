#include "values/closed_form.hpp"

#include <cmath>
#include <numbers>

namespace wtca {
namespace {

// E max(0, a + b S)^2 for a normal S. With m and s the mean and deviation of a + b S, it is
// (m^2 + s^2) Phi(m/s) + m s phi(m/s).
Lanes normal_square(const ScalarLaw& law, double a, double b) {
  const double s = std::abs(b) * law.deviation;
  const Lanes m = a + b * law.mean;
  Lanes cdf = m / s;
  Lanes density = -0.5 * cdf.square();
  kernels().normal_cdf(cdf.data(), kLanes);
  kernels().exp(density.data(), kLanes);
  return (m.square() + s * s) * cdf + m * density * (s * std::numbers::inv_sqrtpi / std::numbers::sqrt2);
}

// The same for a lognormal S, from E[S^k; S > K] = E[S^k] Phi(d + k s), with K = -a/b and
// d = log(mean / K) / s - s/2. For b < 0 the event is S < K.
Lanes lognormal_square(const ScalarLaw& law, const Lanes& log_mean, double a, double b) {
  const double s = law.deviation;
  const double side = b > 0 ? 1 : -1;
  Eigen::Array<double, 3, kLanes, Eigen::RowMajor> cdf;
  if (-a / b > 0) {
    const Lanes d = (log_mean - std::log(-a / b)) * (1 / s) - s / 2;
    for (int k = 0; k < 3; ++k) cdf.row(k) = side * (d + k * s);
    kernels().normal_cdf(cdf.data(), cdf.size());
  } else {
    cdf.setConstant(b > 0 ? 1 : 0);
  }
  const Lanes m = b * law.mean;
  return a * a * cdf.row(0) + 2 * a * m * cdf.row(1) + std::exp(s * s) * m.square() * cdf.row(2);
}

// Whether phi_t is hinges of the state's first variable alone, with no knock-out.
bool has_scalar_form(const Basis& basis, Index t) {
  const Features& features = basis.features(t);
  return !basis.problem().knocks_out() && features.picks().size() == 1 &&
         basis.summaries().row_of(features.picks()[0]) == 0 && features.ridges().shape == Shape::kHinge &&
         features.ridges().summaries == 1;
}

Block expect_scalar(const Features& features, const ScalarLaw& law) {
  const double centre = features.centre()[0];
  const double scale = features.scale()[0];
  const Ridges ridges = features.ridges();
  const Lanes log_mean = law.lognormal ? Lanes(law.mean.log()) : Lanes::Zero();
  const auto square = [&](double a, double b) -> Lanes {
    if (b == 0) return Lanes::Constant(a > 0 ? a * a : 0);
    return law.lognormal ? lognormal_square(law, log_mean, a, b) : normal_square(law, a, b);
  };
  Block phi(features.size(), kLanes);
  phi.row(0).setOnes();
  if (features.linear_count() == 1) phi.row(1) = (law.mean - centre) * scale;
  for (Index j = 0; j < features.ridge_count(); ++j) {
    // The rounded hinge of z = a + b S is (max(0, z)^2 - max(0, z - 1)^2) / 2.
    const double b = ridges.coefficients[ridges.count + j] * scale;
    const double a = ridges.coefficients[j] - b * centre;
    phi.row(features.first_ridge() + j) = (square(a, b) - square(a - 1, b)) / 2;
  }
  return phi;
}

// A ridge's argument is normal too, whatever the number of summaries.
Block expect_normal(const Features& features, const Block& means, const Eigen::VectorXd& deviations) {
  const Index count = std::ssize(features.picks());
  Block s(1 + count, kLanes);
  s.row(0).setOnes();
  for (Index i = 0; i < count; ++i) {
    s.row(1 + i) =
        (means.row(features.picks()[i]).array() - double{features.centre()[i]}) * double{features.scale()[i]};
  }
  Block phi(features.size(), kLanes);
  phi.row(0).setOnes();
  phi.middleRows(1, features.linear_count()) = s.bottomRows(features.linear_count());
  const Matrix ridges = features.coefficients().transpose().cast<double>();
  const Block arguments = multiply(ridges, s, ridges.rows());
  double* rows = phi.data() + features.first_ridge() * kLanes;
  if (features.splines()) {
    features.splines()->expect(arguments, deviations, rows);
  } else {
    phi.bottomRows(arguments.rows()) = arguments;
    kernels().normal_hinges(rows, deviations.data(), arguments.rows(), kLanes);
  }
  return phi;
}

}  // namespace

Block expect_finite(const Basis& basis, Index t, const FiniteLaw& law) {
  const Index nodes = law.probabilities.rows();
  Block expected = Block::Zero(basis.features(t).size(), kLanes);
  for (Index first = 0; first < nodes; first += kLanes) {
    const Index count = std::min(kLanes, nodes - first);
    const auto probabilities = law.probabilities.middleRows(first, count);
    Lanes reached = Lanes::Zero();
    reached.head(count) = (probabilities.array() > 0).rowwise().any().cast<double>().transpose();
    if ((reached == 0).all()) continue;
    const Lanes w = Lanes::LinSpaced(0, kLanes - 1) + static_cast<double>(first);
    const Block phi = basis(basis.problem().at(t, w.matrix(), reached));
    expected += multiply(phi.leftCols(count), probabilities, expected.rows());
  }
  return expected;
}

bool has_closed_form(const Basis& basis, Index t) {
  const Process& process = basis.problem().process();
  return process.jump_chance(t) == 0 &&
         (basis.ridge_deviations(t + 1) ||
          (has_scalar_form(basis, t + 1) && process.scalar_law(t, process.initial())));
}

std::optional<Block> expect_without_jumps(const Basis& basis, const Paths& paths) {
  const Features& features = basis.features(paths.t + 1);
  if (const auto& deviations = basis.ridge_deviations(paths.t + 1); deviations && basis.law()) {
    return expect_normal(features, basis.law()->means(paths.t, paths.w),
                         *deviations);  // NOLINT(*-optional-access)
  }
  if (!has_scalar_form(basis, paths.t + 1)) return std::nullopt;
  const auto law = basis.problem().process().scalar_law(paths.t, paths.w);
  return law ? std::optional(expect_scalar(features, *law)) : std::nullopt;
}

}  // namespace wtca
