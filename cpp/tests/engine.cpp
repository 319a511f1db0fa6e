// Drives every part of the core on each instruction set, at sizes that fill no block or vector evenly.
//
// The problem is to sell an asset once in three stages. Its price is a martingale and there is no
// discounting, so selling at once is optimal, even with a knock-out, and the value is the first price.
#include <Eigen/Cholesky>
#include <atomic>

#include "core/evaluator.hpp"
#include "core/gaussian_process.hpp"
#include "core/intrinsic.hpp"
#include "core/markov_chain.hpp"
#include "core/simulation.hpp"
#include "core/step_process.hpp"
#include "fitting/elimination.hpp"
#include "fitting/fixed_sample.hpp"
#include "fitting/hinge_learner.hpp"
#include "fitting/pathwise.hpp"
#include "fitting/placement.hpp"
#include "fitting/ps_bcd.hpp"
#include "fitting/regression.hpp"
#include "fitting/targets.hpp"
#include "tests/checks.hpp"

namespace wtca::tests {
namespace {

constexpr Index kHorizon = 3;
constexpr double kPrice = 2;
constexpr Index kHinges = 5;

using Stages = std::vector<std::shared_ptr<const Stage>>;

Key test_key() { return {7, Purpose::kEvaluation}; }

Program identity() { return {1, kHorizon, {}, {}, {}, {0}}; }

// A lognormal price, a normal one, and a walk on the nodes 0 to 4.
std::vector<std::shared_ptr<const Process>> martingales() {
  const Eigen::VectorXd start = Eigen::VectorXd::Constant(1, kPrice);
  const Program growth(1, kHorizon, {{Op::kLinear, 1, 0, 1, 0, 0, 0}, {Op::kExp, 2, 1, 1, 0, 0, 0}}, {0, 1},
                       {-0.045, 0.3}, {2});
  const Program step(2, kHorizon, {{Op::kLinear, 2, 0, 2, 0, 0, 0}}, {0, 1}, {0, 0.4, 1}, {2});
  Matrix walk = Matrix::Identity(5, 5);
  for (Index i = 1; i < 4; ++i) walk.row(i).segment(i - 1, 3).setConstant(1.0 / 3);
  return {std::make_shared<GaussianProcess>(start, identity(), growth, 1, Eigen::VectorXd::Constant(9, 0.3)),
          std::make_shared<StepProcess>(start, step), std::make_shared<MarkovChain>(walk, 2)};
}

// State 0 holds the asset and state 1 has sold it. Reward 0 is nothing, and reward 1 the price.
Stages selling() {
  Matrix rewards = Matrix::Zero(2, 2);
  rewards(1, 1) = 1;
  const auto later =
      std::make_shared<Stage>(std::vector<Move>{{0, 0, 0}, {0, 1, 1}, {1, 1, 0}}, rewards, 1, 2);
  return {std::make_shared<Stage>(std::vector<Move>{{0, 0, 0}, {0, 1, 1}}, rewards, 0, 2), later, later};
}

// The features are 1, the price less kPrice, and hinges of that. The knock-out is at a price above 2.7.
std::shared_ptr<Basis> basis_on(const std::shared_ptr<const Process>& process, bool knocks_out) {
  const Program with_end(1, kHorizon, {{Op::kLinear, 1, 0, 0, 0, 0, 0}, {Op::kLess, 2, 0, 2, 0, 0, 0}},
                         {1, 0}, {2.7}, {0, 2});
  const Program price = knocks_out ? with_end : identity();
  auto basis = std::make_shared<Basis>(
      std::make_shared<Problem>(process, selling(), price, knocks_out,
                                Discount{Eigen::VectorXd::Ones(std::ssize(selling()))}),
      price);
  FloatMatrix ridges(2, kHinges);
  ridges << 0, 0.5F, -0.4F, 0.2F, 1, 1, -2, 3, -1, 2;
  for (Index t = 1; t < kHorizon; ++t) {
    basis->set_features(
        t, {Shape::kHinge, {0}, Eigen::VectorXf::Constant(1, kPrice), Eigen::VectorXf::Ones(1), 0, ridges});
  }
  return basis;
}

// V = the price, which is exact, plus `error` times each hinge.
Weights weights_with(double error) {
  Matrix row = Matrix::Constant(1, 2 + kHinges, error);
  row(0, 0) = kPrice;
  row(0, 1) = 1;
  return {Matrix(0, 1), row, row};
}

void test_bounds(const std::shared_ptr<Basis>& basis, Team& team) {
  Team alone(1);
  const Grouping grouping(131);
  const Weights rough = weights_with(0.1);
  const Policy policy(basis, rough);
  for (const Inner& inner : {Inner{1, Sampling::kPlain, false}, Inner{65, Sampling::kAntithetic, true}}) {
    const Matrix sums = evaluate(policy, rough, grouping, 0, grouping.groups, inner, test_key(), team);
    check(sums.col(0).sum() == 131 && (sums.col(1).array() <= sums.col(2).array()).all(), "lower <= upper");
    check(sums.col(1).sum() / 131 < kPrice + 0.2 && sums.col(2).sum() / 131 >= kPrice, "the bounds hold");
    check(evaluate(policy, rough, grouping, 3, 9, inner, test_key(), alone) == sums.middleRows(3, 6),
          "a group's sums do not depend on threads or on the other groups");
  }
  const Matrix sums = evaluate(Policy(basis, weights_with(0)), weights_with(0), Grouping(2049), 63, 65,
                               {Sobol::kRun + 3, Sampling::kSobol, false}, test_key(), team);
  check(sums.col(0).sum() == 33 && is_near(sums.col(1).sum() / 33, kPrice, 2e-3) &&
            is_near(sums.col(2).sum() / 33, kPrice, 2e-3),
        "exact weights close the gap");
}

void test_expectations(const std::shared_ptr<Basis>& basis, Team& team) {
  const Matrix w = Matrix::Constant(1, 1001, kPrice);
  const Inner inner{.draws = 300};
  const Matrix next = step_paths(basis->problem().process(), 1, w, test_key(), team);
  const Matrix expected = expected_features(*basis, 1, w.leftCols(33), inner, test_key(), team);
  check((features_at(*basis, 2, next).rowwise().mean() - expected.col(32)).cwiseAbs().maxCoeff() < 0.1,
        "expected features are the mean over successors");
  check(run_program(identity(), 2, next) == next, "a program keeps its columns");

  Weights hopeful = weights_with(0);
  hopeful[2](0, 0) = 10;
  const Policy policy(basis, hopeful);
  const Matrix q = policy.action_values(1, w.leftCols(33), inner, test_key(), team);
  check(is_near(q(0, 32), hopeful[2].row(0).dot(expected.col(32)), 0.05) && q(1, 32) == kPrice, "Q");
  Eigen::VectorXi states = Eigen::VectorXi::Zero(33);
  states[32] = 1;
  const auto made =
      policy.decide(1, w.leftCols(33), states, Eigen::VectorXd::Ones(33), inner, test_key(), team);
  check(made.moves == 2 * states && made.rewards.isZero() && made.alive.isOnes(), "a hopeful policy holds");
}

// Lanes at nearly one state err alike if they share one run of draws. Over eight runs the errors cancel.
void test_runs(const std::shared_ptr<Basis>& basis, Team& team) {
  Block w(1, kLanes);
  w.row(0).setLinSpaced(kPrice, 1.001 * kPrice);
  const Paths paths = basis->problem().at(1, w, Lanes::Ones());
  const Inner inner{.draws = 16, .closed_form = false};
  Sampler sampler(*basis, paths, inner);
  const auto squared_error = [&](Index count) {
    double sum = 0;
    for (Index i = 0; i < 64; ++i) {
      const Block phi =
          sampler.mean(paths.alive, inner.draws, inner.sampling, test_key()[i], team, {0, count});
      sum += std::pow(phi.row(1).mean() - (w.mean() - kPrice), 2);
    }
    return sum;
  };
  check(squared_error(8) < 0.25 * squared_error(1), "runs of Sobol points cancel their errors");
}

void test_elimination() {
  for (const auto& [n, targets] : {std::pair(1, 1), {3, 13}, {16, 1}, {37, 16}}) {
    const Matrix root = Matrix::Random(n, n);
    const Matrix matrix = root.lazyProduct(root.transpose()) + Matrix::Identity(n, n);
    const Matrix x = Matrix::Random(n, targets);
    check(solve_positive(matrix, matrix.lazyProduct(x)).isApprox(x, 1e-12), "a positive definite system");
  }
}

// Of three summaries the last is constant. Hinges on the first, or on the first two, must fit a kink.
void test_placement(Team& team) {
  FloatMatrix summaries = FloatMatrix::Random(3, 5 * kLanes);
  summaries.row(2).setOnes();
  const FloatMatrix targets = summaries.topRows(1).cwiseAbs();
  for (const Index ridged : {1, 3}) {
    const Features features = HingePlacer(ridged, 9, test_key()).place(summaries, targets, 8, team);
    const Moments sums = moments(features, {summaries, targets}, team);
    const NormalEquations equations(features, sums);
    const Fit fit = equations.fit(equations.matrix().llt().solve(equations.right()));
    check(features.picks() == std::vector{0, 1} && fit.error < 0.1 * fit.size, "placed hinges fit a kink");
    const Matrix linear = sums.gram.topLeftCorner(3, 3);
    const Matrix w = whiteners({linear}, 0, team)[0];
    check(w.lazyProduct(linear).eval().lazyProduct(w.transpose()).isIdentity(1e-9), "whitening");
  }
}

void test_regression(const std::shared_ptr<Basis>& basis, Team& team) {
  const Problem& problem = basis->problem();
  const Cloud cloud = Cloud(problem).next(problem, 161, 1.5, test_key(), team);
  check(cloud.stage() == 1 && is_near(cloud.survival(), static_cast<double>(cloud.size()) / 192, 0),
        "a cloud");
  const Matrix exact = weights_with(0)[2];
  const FloatMatrix prices = summaries_at(*basis, cloud, team);
  const FloatMatrix targets = bellman_targets(*basis, cloud, exact, {.draws = 70}, test_key(), team);
  check(targets.isApprox(prices, 0.01F), "Bellman targets");
  check(regressed_targets(*basis, cloud, exact, team).isApprox(prices, 1e-5F), "regressed targets");
  const float ahead = successor_values(*basis, cloud, exact, test_key(), team).mean();
  check(ahead > 1 && ahead < kPrice + 0.3, "successors' values");

  const Features& features = basis->features(1);
  const Moments sums = moments(features, {prices, prices}, team);
  check(sums.cross.isApprox(sums.gram * exact.transpose(), 1e-6), "the normal equations");
  const FloatMatrix bent = (prices.array() - 1.7F).abs();
  const auto explained = [&](const Features& with) {
    Moments fit = moments(with, {prices, bent}, team);
    fit.gram.diagonal().array() += 1e-4;
    return fit.cross.col(0).dot(fit.gram.llt().solve(fit.cross.col(0)));
  };
  const auto moved =
      learn_hinges(features, {prices, bent}, Eigen::VectorXd::Constant(2 + kHinges, 1e-4), 6, team);
  check(explained(features.with_ridges(moved)) > explained(features) - 1e-3,
        "learning does not worsen a fit");

  const auto pathwise = pathwise_moments({basis}, weights_with(0), 37, {.draws = 70}, test_key(), team);
  check(pathwise[1].cross.isApprox(pathwise[1].gram * exact.transpose(), 0.01), "pathwise values");
}

void test_descent(const std::shared_ptr<Basis>& basis, const Objective& objective, Team& team) {
  const Inner inner{.draws = 3};
  FixedSample sample({basis}, 37, inner, test_key(), team);
  check(std::get<2>(sample.stage(1)).row(0) == std::get<0>(sample.stage(1)).row(0),
        "the constant is 1 while alive");
  const Weights start = weights_with(1);
  const Gradient at = sample.differentiate(objective, start, team);
  const double slope = at.blocks[1].rightCols(kHinges).sum() + at.blocks[2].rightCols(kHinges).sum();
  const double rise = sample.differentiate(objective, weights_with(1 + 1e-7), team).value - at.value;
  check(is_near(rise / 1e-7, slope, 1e-4), "the gradient matches a difference");

  const Matrix same = Matrix::Identity(2 + kHinges, 2 + kHinges);
  const std::vector<Labels> labels{Labels(0, 1), Labels::Zero(1, 2 + kHinges), Labels::Ones(1, 2 + kHinges)};
  const DescentOptions adaptive{objective, inner, 33, 0, 2, 0.2, 10, {}};
  const DescentOptions literal{objective, inner, 5, 50, 1, 0.5, 10, Eigen::VectorXd::Constant(2, 10)};
  // Nine short steps gain little, so the sample that judges them must have little noise of its own.
  FixedSample judge({basis}, 515, {.draws = 64}, test_key(), team);
  const double before = judge.differentiate(objective, start, team).value;
  for (const DescentOptions& options : {adaptive, literal}) {
    PsBcd descent({basis}, start, {Matrix::Ones(1, 1), same, same}, labels, options, test_key());
    descent.run(5, 1e9, team);
    descent.run(4, 1e9, team);
    check(descent.iterations() == 9 && judge.differentiate(objective, descent.average(), team).value < before,
          "a descent descends");
  }
}

void test_intrinsic(const std::shared_ptr<const Process>& process, Team& team) {
  const Stages stages = selling();
  const auto rising = std::make_shared<StepProcess>(
      Eigen::VectorXd::Ones(1), Program(1, kHorizon, {{Op::kLinear, 1, 0, 1, 0, 0, 0}}, {0}, {1, 1}, {1}));
  const Problem problem(process, stages, identity(), false,
                        Discount{Eigen::VectorXd::Ones(std::ssize(stages))});
  const Problem forecast(rising, stages, identity(), false,
                         Discount{Eigen::VectorXd::Ones(std::ssize(stages))});
  check(is_near(intrinsic_value(problem, forecast, identity()), kPrice + 2, 1e-12), "the intrinsic value");
  const Matrix profits = rolling_intrinsic(problem, forecast, identity(), Grouping(203), test_key(), team);
  check(profits.cols() == 203 && is_near(profits.row(0).mean(), kPrice, 0.1), "any plan earns the price");
}

void test_sobol() {
  const Sobol sobol(30);
  for (Index c = 0; c < 30; ++c) {
    std::vector<int> cells(1024);
    for (Index i = 0; i < 1024; ++i) ++cells[sobol.point(c, i) >> 22];
    check(cells == std::vector<int>(1024, 1), "each coordinate is stratified");
    check(sobol.point(c, 7) == ~sobol.point(c, 6) && sobol.run(c)[7] == sobol.point(c, 7), "points mirror");
  }
}

void test_refusals(Team& team) {
  std::atomic<Index> sum{0};
  team.for_each(101, [&](Index i) { sum += i; });
  check(sum == 5050, "every task runs once");
  check(is_refused([&] { team.for_each(99, [](Index i) { require(i != 50, "task 50"); }); }),
        "a task throws");
  Team watched(3, [](double /*share*/) { require(false, "interrupted"); });
  check(is_refused([&] { watched.for_each(Index{1} << 50, [](Index /*i*/) {}); }), "a watcher interrupts");

  check(is_refused([] { return Program(1, 1, {{Op::kExp, 1, 0, 1, 0, 0, 0}}, {1}, {}, {1}); }),
        "an unwritten row");
  check(is_refused([] { return Program(1, 2, {{Op::kLinear, 1, 0, 0, 0, 1, 0}}, {}, {0}, {1}); }),
        "constants");
  check(is_refused([] { return Stage({{0, 2, 0}}, Matrix::Zero(1, 1), 0, 2); }), "a move to no state");
  check(is_refused([] { return Policy(basis_on(martingales()[0], false), weights_with(NAN)); }),
        "NaN weights");
  check(is_refused(
            [] { return martingales()[2]->step(0, Block::Constant(1, kLanes, 5), Block::Zero(1, kLanes)); }),
        "a node that a chain does not have");
  check(is_refused([] { use_kernels("none"); }), "an unknown instruction set");
}

void test_all() {
  Team team(3);
  test_sobol();
  test_refusals(team);
  for (const Kernels* table : runnable_kernels()) {
    std::printf("%s\n", table->name);
    use_kernels(table->name);
    test_kernels(*table);
    test_elimination();
    test_placement(team);
    test_runs(basis_on(martingales()[0], false), team);
    for (const auto& process : martingales()) {
      test_intrinsic(process, team);
      for (const bool knocks_out : {false, true}) {
        const auto basis = basis_on(process, knocks_out);
        test_bounds(basis, team);
        test_expectations(basis, team);
        test_regression(basis, team);
        test_descent({basis}, {Form::kWtca, 0.3, 0.5}, team);
        test_descent({basis}, {Form::kPo, 0.3, 0}, team);
      }
    }
  }
}

}  // namespace
}  // namespace wtca::tests

int main() {
  try {
    wtca::tests::test_all();
    wtca::tests::test_profiles();
  } catch (const std::exception& error) {
    wtca::tests::check(false, error.what());
  }
  std::printf("%d checks failed\n", wtca::tests::failures);
  return wtca::tests::failures == 0 ? 0 : 1;
}
