#include "methods/hinge_learner.hpp"

#include <deque>

#include "runtime/linear_algebra.hpp"

namespace wtca {
namespace {

// Single-precision sums resolve the Gram matrix to about this share of its diagonal.
constexpr double kResolution = 1e-6;
constexpr std::size_t kMemory = 12;

double dot(const Matrix& a, const Matrix& b) { return (a.array() * b.array()).sum(); }

// The loss at some hinges, with half its gradient, and half its curvature along each hinge's offset.
struct Trial {
  Matrix hinges;
  double loss = 0;
  Matrix gradient;
  Eigen::RowVectorXd curvature;
};

class Loss {
 public:
  Loss(const Features& features, const Points& points, const Eigen::VectorXd& penalties, Team& team)
      : features_(features), chunks_(points.chunks()), parts_(points.chunks()), team_(team) {
    team.for_each(points.chunks(), [&](Index c) { chunks_[c] = Rows(features, points, c); });
    const Moments first = rough_moments(features, chunks_, team);
    penalties_ = penalties + kResolution * first.gram.diagonal();
    const Index size = features.ridges().summaries + 1;
    Matrix covariance = first.gram.topLeftCorner(size, size) / first.gram(0, 0);
    covariance.diagonal().array() += 1e-3;
    whitener_ = solve_positive(covariance, Matrix::Identity(size, size));
  }

  [[nodiscard]] Trial operator()(const Matrix& hinges) {
    const Features features = features_.with_ridges(hinges.cast<float>());
    Moments sums = rough_moments(features, chunks_, team_);
    sums.gram.diagonal() += penalties_;
    const Matrix beta = solve_positive(sums.gram, sums.cross);
    const Index count = features.ridge_count();
    FloatMatrix right = FloatMatrix::Zero(beta.rows(), padded(beta.cols()));
    right.leftCols(beta.cols()) = beta.cast<float>();
    FloatMatrix of_hinges = FloatMatrix::Zero(beta.cols(), padded(count));
    of_hinges.leftCols(count) = beta.bottomRows(count).transpose().cast<float>();

    team_.for_each(std::ssize(chunks_),
                   [&](Index c) { sum_residuals(features, chunks_[c], right, of_hinges, parts_[c]); });
    Part& total = parts_[0];
    for (std::size_t c = 1; c < parts_.size(); ++c) {
      total.loss += parts_[c].loss;
      total.sums += parts_[c].sums;
    }
    const Matrix gathered = total.sums.leftCols(count).cast<double>();
    return {.hinges = hinges,
            .loss = total.loss + penalties_.dot(beta.rowwise().squaredNorm()),
            .gradient = gathered.topRows(hinges.rows()),
            .curvature = gathered.bottomRows(1).cwiseProduct(
                beta.bottomRows(count).rowwise().squaredNorm().transpose())};
  }

  // An approximate inverse Hessian times g. The floor keeps hinges with little weight from leaping.
  [[nodiscard]] Matrix precondition(const Trial& at, const Matrix& g) const {
    const Eigen::RowVectorXd factors = (at.curvature.array() + 0.1 * at.curvature.mean() + 1e-30).inverse();
    Matrix scaled = Matrix::Zero(g.rows(), padded(g.cols()));
    for (Index i = 0; i < g.rows(); ++i) scaled.row(i).head(g.cols()) = g.row(i).cwiseProduct(factors);
    Matrix out = Matrix::Zero(g.rows(), scaled.cols());
    add_product<double>({g.rows(), g.rows(), out.cols(), whitener_.data(), g.rows(), 1, scaled.data(),
                         out.cols(), out.data(), out.cols()});
    return out.leftCols(g.cols());
  }

 private:
  struct Part {
    double loss = 0;
    FloatMatrix sums;  // the gradient's rows, then the sum of squared slopes
  };

  static void sum_residuals(const Features& features, const Rows& rows, const FloatMatrix& beta,
                            const FloatMatrix& of_hinges, Part& part) {
    const Index n = rows.s.cols();
    const Index targets = rows.targets.rows();
    const Index width = of_hinges.cols();
    FloatMatrix phi(n, features.padded_size());
    FloatMatrix slopes;
    features.by_point(rows.s, phi, &slopes);
    FloatMatrix fitted = FloatMatrix::Zero(n, beta.cols());
    add_product<float>({n, beta.rows(), beta.cols(), phi.data(), phi.cols(), 1, beta.data(), beta.cols(),
                        fitted.data(), fitted.cols()});
    FloatMatrix residuals = fitted.leftCols(targets).transpose() - rows.targets;
    for (auto row : residuals.rowwise()) row.array() *= rows.scale.transpose();
    const Index k = features.ridges().summaries;
    part.loss = residuals.cast<double>().squaredNorm();
    part.sums.setZero(k + 2, width);
    for (auto row : residuals.rowwise()) row.array() *= rows.scale.transpose();
    FloatMatrix by_z = FloatMatrix::Zero(n, width);  // the derivative in each hinge's argument
    add_product<float>(
        {n, targets, width, residuals.data(), 1, n, of_hinges.data(), width, by_z.data(), width});
    by_z.array() *= slopes.array();
    slopes.array() *= slopes.array();
    const float one = 1;
    add_product<float>({1, n, width, &one, 0, 0, by_z.data(), width, &part.sums(0, 0), width});
    add_product<float>({k, n, width, rows.s.data(), n, 1, by_z.data(), width, &part.sums(1, 0), width});
    add_product<float>({1, n, width, &one, 0, 0, slopes.data(), width, &part.sums(k + 1, 0), width});
  }

  const Features& features_;
  std::vector<Rows> chunks_;
  std::vector<Part> parts_;
  Team& team_;
  Eigen::VectorXd penalties_;
  Matrix whitener_;
};

struct Secant {
  Matrix step;
  Matrix change;  // of the gradient
  double bend;    // their dot product
};

// The two-loop recursion of L-BFGS (Nocedal, 1980).
Matrix direction(const Loss& loss, const Trial& at, const std::deque<Secant>& secants) {
  Matrix q = -at.gradient;
  std::vector<double> shares(secants.size());
  for (std::size_t i = secants.size(); i-- > 0;) {
    shares[i] = dot(secants[i].step, q) / secants[i].bend;
    q -= shares[i] * secants[i].change;
  }
  q = loss.precondition(at, q);
  if (!secants.empty()) {
    const Secant& last = secants.back();
    q *= last.bend / dot(last.change, loss.precondition(at, last.change));
  }
  for (std::size_t i = 0; i < secants.size(); ++i) {
    q += (shares[i] - dot(secants[i].change, q) / secants[i].bend) * secants[i].step;
  }
  return q;
}

}  // namespace

FloatMatrix learn_hinges(const Features& features, const Points& points, const Eigen::VectorXd& penalties,
                         int passes, Team& team) {
  require(features.ridges().shape == Shape::kHinge && features.ridge_count() >= 1 && points.chunks() >= 1 &&
              features.linear_count() == std::ssize(features.picks()) && penalties.size() == features.size(),
          "learning needs hinges, their summaries as features, points, and a penalty for each feature");
  points.check(features);
  Loss loss(features, points, penalties, team);
  Trial best = loss(features.coefficients().cast<double>());
  std::deque<Secant> secants;
  Matrix step;
  bool fresh = true;
  for (int pass = 1; pass < passes; ++pass) {
    if (fresh) {
      step = direction(loss, best, secants);
      // No hinge changes by more than its own size at once.
      const double reach =
          (step.colwise().norm().array() / (1 + best.hinges.colwise().norm().array())).maxCoeff();
      if (!(reach > 0) || !step.allFinite()) break;
      step /= std::max(1.0, reach);
    }
    if (!((best.hinges + step).array().abs() < 1e6).all()) break;
    Trial trial = loss(best.hinges + step);
    fresh = trial.loss < best.loss;
    if (!fresh) {
      step *= 0.25;
      continue;
    }
    Matrix change = trial.gradient - best.gradient;
    const double bend = dot(step, change);
    if (bend > 0) secants.push_back({.step = step, .change = std::move(change), .bend = bend});
    if (secants.size() > kMemory) secants.pop_front();
    best = std::move(trial);
  }
  return best.hinges.cast<float>();
}

}  // namespace wtca
