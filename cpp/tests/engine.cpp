// Drives every part of the core on each instruction set, at sizes that fill no block or vector evenly.
//
// The problem is to sell an asset once in three stages. Its price is a martingale and there is no
// discounting, so selling at once is optimal, even with a knock-out, and the value is the first price.
#include <atomic>

#include "control/finite/finite_space.hpp"
#include "control/stock/stock_space.hpp"
#include "exogenous/gaussian_process.hpp"
#include "exogenous/markov_chain.hpp"
#include "exogenous/step_process.hpp"
#include "methods/fixed_sample.hpp"
#include "methods/lsm.hpp"
#include "methods/pathwise.hpp"
#include "methods/ps_bcd.hpp"
#include "run/deltas.hpp"
#include "run/questions.hpp"
#include "run/rolling_intrinsic.hpp"
#include "run/simulation.hpp"
#include "tests/checks.hpp"

namespace wtca::tests {
namespace {

constexpr Index kHorizon = 3;
constexpr double kPrice = 2;
constexpr Index kHinges = 5;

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

// Reward 0 is nothing, and reward 1 the price. The last rows end the problem.
Table table_of(Index states, const std::vector<std::array<int, 3>>& rows, Index stages) {
  const auto column = [&](int i) {
    return Eigen::VectorXi::NullaryExpr(std::ssize(rows), [&](Index r) { return rows[r][i]; }).eval();
  };
  Matrix rewards = Matrix::Zero(2, 2);
  rewards(1, 1) = 1;
  return {.states = states,
          .source = column(0),
          .target = column(1),
          .reward = column(2),
          .window = Eigen::VectorXi::Zero(std::ssize(rows)),
          .windows = Flags::Constant(1, stages, true),
          .rewards = {rewards, {}, Matrix(stages + 1, 0)}};
}

// State 0 holds the asset and state 1 has sold it.
Table selling() {
  return table_of(2, {{0, 0, 0}, {0, 1, 1}, {1, 1, 0}, {0, Table::kEnd, 0}, {1, Table::kEnd, 0}}, kHorizon);
}

std::shared_ptr<Problem> problem_on(const std::shared_ptr<const Process>& process, const Stages& stages,
                                    const Program& signals = identity(), bool knocks_out = false) {
  return std::make_shared<Problem>(process, stages, signals, knocks_out,
                                   Discount{Eigen::VectorXd::Ones(kHorizon)});
}

// V = the price, which is exact, plus `error` times each hinge.
Weights weights_with(double error) {
  Matrix row = Matrix::Constant(1, 2 + kHinges, error);
  row(0, 0) = kPrice;
  row(0, 1) = 1;
  return {Matrix(0, 1), row, row};
}

// The features are 1, the price less kPrice, and hinges of that. The knock-out is at a price above 2.7.
ValueFunction exact_values(const std::shared_ptr<const Process>& process, bool knocks_out) {
  const Program with_end(1, kHorizon, {{Op::kLinear, 1, 0, 0, 0, 0, 0}, {Op::kLess, 2, 0, 2, 0, 0, 0}},
                         {1, 0}, {2.7}, {0, 2});
  const Program price = knocks_out ? with_end : identity();
  const auto problem =
      problem_on(process, feasible_stages(selling(), reachable(selling())), price, knocks_out);
  auto basis = std::make_shared<Basis>(problem, price);
  FloatMatrix ridges(2, kHinges);
  ridges << 0, 0.5F, -0.4F, 0.2F, 1, 1, -2, 3, -1, 2;
  for (Index t = 1; t < kHorizon; ++t) {
    basis->set_features(
        t, {Shape::kHinge, {0}, Eigen::VectorXf::Constant(1, kPrice), Eigen::VectorXf::Ones(1), 0, ridges});
  }
  return {std::make_shared<FiniteSpace>(problem), basis, weights_with(0)};
}

Matrix bounds_of(const ValueFunction& values, const Inner& inner, const Grouping& grouping, Index first,
                 Index last, Team& team) {
  return evaluate({GreedyPolicy(values), values, {}, inner, test_key()}, grouping, first, last, team);
}

void test_bounds(const ValueFunction& exact, Team& team) {
  Team alone(1);
  const Grouping grouping(131);
  const ValueFunction rough = exact.with_weights(weights_with(0.1));
  for (const Inner& inner : {Inner{1, Sampling::kPlain, false}, Inner{65, Sampling::kAntithetic, true}}) {
    const Matrix sums = bounds_of(rough, inner, grouping, 0, grouping.groups, team);
    check(sums.col(0).sum() == 131 && (sums.col(1).array() <= sums.col(2).array()).all(), "lower <= upper");
    check(sums.col(1).sum() / 131 < kPrice + 0.2 && sums.col(2).sum() / 131 >= kPrice, "the bounds hold");
    check(bounds_of(rough, inner, grouping, 3, 19, alone) == sums.middleRows(3, 16),
          "a group's sums do not depend on threads or on the other groups");
  }
  const Matrix sums =
      bounds_of(exact, {Sobol::kRun + 3, Sampling::kSobol, false}, Grouping(2049), 63, 65, team);
  check(sums.col(0).sum() == 33 && is_near(sums.col(1).sum() / 33, kPrice, 2e-3) &&
            is_near(sums.col(2).sum() / 33, kPrice, 2e-3),
        "exact weights close the gap");
}

void test_questions(const ValueFunction& exact, Team& team) {
  const Matrix w = Matrix::Constant(1, 1001, kPrice);
  const Inner inner{.draws = 300};
  const Matrix next = step_paths(exact.problem().process(), 1, w, test_key(), team);
  const Matrix expected = expected_features(exact.basis(), 1, w.leftCols(33), inner, test_key(), team);
  check((features_at(exact.basis(), 2, next).rowwise().mean() - expected.col(32)).cwiseAbs().maxCoeff() < 0.1,
        "expected features are the mean over successors");
  check(run_program(identity(), 2, next) == next, "a program keeps its columns");

  Weights hopeful = weights_with(0);
  hopeful[2](0, 0) = 10;
  const GreedyPolicy policy(exact.with_weights(hopeful));
  const PolicyDraws draws{inner, test_key()};
  const Answers q = action_values(policy, 1, {}, w.leftCols(1), draws, team);
  check(is_near(q.values[1], hopeful[2].row(0).dot(expected.col(32)), 0.05) && q.values[2] == kPrice, "Q");
  check(decide_at(policy, 1, {}, w.leftCols(33), kNoMove, draws, team).rows.isZero(),
        "a hopeful policy holds");
}

// A policy that expects nothing sells at once.
void test_rollouts(const ValueFunction& exact, Team& team) {
  const GreedyPolicy policy(exact.zeroed());
  const PolicyDraws draws{{.draws = 3}, test_key()};
  const Quantities sold{2, Eigen::VectorXi::Unit(3, 1), Eigen::RowVector3d(0, 5, 0),
                        Eigen::VectorXi::Zero(3)};
  const Simulation simulated = simulate(policy, selling(), sold, 37, test_key(), draws, kHorizon, team);
  check((simulated.profits.array() == kPrice).all() && simulated.quantities(0, 0) == 5 * 37, "a simulation");
  const Replay replayed = replay(policy, selling(), sold, Matrix::Ones(kHorizon, 33), draws, kHorizon, team);
  check(replayed.sums.profits.isOnes() && replayed.states.rightCols(kHorizon).isOnes(), "a replay");
  check(is_near(pathwise_deltas(policy, {0}, false, 131, test_key(), draws, team).sums.sum(), 131, 1e-8),
        "deltas");
}

// Lanes at nearly one state err alike if they share one run of draws. Over eight runs the errors cancel.
void test_runs(const Basis& basis, Team& team) {
  Block w(1, kLanes);
  w.row(0).setLinSpaced(kPrice, 1.001 * kPrice);
  const Paths paths = basis.problem().at(1, w, Lanes::Ones());
  const Inner inner{.draws = 16, .closed_form = false};
  Sampler sampler(basis, paths, inner);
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

ValueFunction fitted(const std::shared_ptr<const StateSpace>& space, const Basis& basis,
                     Regression regression, Weighting weighting, Team& team) {
  HingePlacer placer(1, kHinges, 3, test_key());
  const LsmOptions options{.training = {.paths = 1000, .spread = 1.5},
                           .inner = 70,
                           .regression = regression,
                           .weighting = weighting};
  return least_squares_monte_carlo(space, basis, placer, options, {}, {}, Key(7, Purpose::kTraining), team)
      .values;
}

// From a problem to both bounds, as a program with no Python does it.
void check_solved(const ValueFunction& values, double value, double tolerance, Team& team) {
  const Grouping grouping(259);
  const Matrix sums = bounds_of(values, {.draws = 128}, grouping, 0, grouping.groups, team);
  check(is_near(sums.col(1).sum() / 259, value, tolerance) &&
            is_near(sums.col(2).sum() / 259, value, tolerance),
        "a fit closes the gap");
}

void test_regression(const ValueFunction& exact, Team& team) {
  const auto space =
      std::make_shared<FiniteSpace>(std::shared_ptr<const Problem>(std::shared_ptr<int>(), &exact.problem()));
  check_solved(fitted(space, exact.basis(), Regression::kLater, Weighting::kByActionGap, team), kPrice, 0.005,
               team);
  check_solved(fitted(space, exact.basis(), Regression::kClassic, Weighting::kEqual, team), kPrice, 0.02,
               team);
  const ValueFunction regressed = regress_upper_values(exact, 37, {.draws = 70}, test_key(), team);
  check(is_near(regressed.at_nodes(1, exact.basis()(exact.problem().at(1, exact.problem().process().initial(),
                                                                       Lanes::Ones())))(0, 0),
                kPrice, 0.01),
        "the regression step");

  // With nothing to follow, the action gap is the distance between selling and holding.
  const Paths paths = exact.problem().at(2, Lanes::LinSpaced(1, 2).matrix(), Lanes::Ones());
  const Block nothing = Block::Zero(2, kLanes);
  const auto last = space->transitions(2);
  check((last->action_gap(paths, nothing, last->maximise(paths, nothing)) == paths.w.row(0).array()).all(),
        "action gaps");
}

// The same sale, of a stock of 1 in parts of at most 0.6, and of no more than 0.9 in all.
void test_stock(const std::shared_ptr<const Process>& process, InnerMethod method, Team& team) {
  Table table = table_of(1, {{0, 0, 0}, {0, Table::kEnd, 0}}, kHorizon - 1);
  table.price = Eigen::VectorXi::Unit(2, 0);
  const Stages stages = feasible_stages(table, reachable(table));
  RowMatrix<int> spans(1, 2 * kHorizon);
  spans << 0, 1, 0, 1, 1, 2;
  const auto stock = std::make_shared<Stock>(
      stages, StockTerms{.initial = 1,
                         .stages = {{0, 1, 1, 0, 0.9}, {0, 1, 1, 0, -1}, {0, 0, 1, 0, -1}},
                         .overflow = false,
                         .bands = {{0, 1, {-0.6, 0}, {0, 0}}, {0, 1, {0, -1}, {0, -1}}},
                         .spans = spans,
                         .limits = Eigen::VectorXi::Zero(2),
                         .usage = {{0, -1}, {0, 0}}});
  const Grid grid{
      .levels = method == InnerMethod::kLattice ? place_lattice(*stock, 0.1) : place_knots(*stock, 11),
      .axis = BudgetAxis::kAmounts,
      .budget_nodes = Eigen::RowVectorXd::LinSpaced(11, 0, 1).replicate(kHorizon, 1),
      .method = method};
  const auto problem = problem_on(process, stages);
  const auto space = std::make_shared<StockSpace>(problem, std::make_shared<Knots>(stock, grid));
  check_solved(fitted(space, Basis(problem, identity()), Regression::kLater, Weighting::kByActionGap, team),
               0.9 * kPrice, 0.03, team);
}

void test_descent(const ValueFunction& exact, const Objective& objective, Team& team) {
  const Inner inner{.draws = 3};
  FixedSample sample(exact, 37, inner, test_key(), team);
  check(std::get<2>(sample.stage(1)).row(0) == std::get<0>(sample.stage(1)).row(0),
        "the constant is 1 while alive");
  const Weights start = weights_with(1);
  const Gradient at = sample.differentiate(objective, start, team);
  const double slope = at.blocks[1].rightCols(kHinges).sum() + at.blocks[2].rightCols(kHinges).sum();
  const double rise = sample.differentiate(objective, weights_with(1 + 1e-7), team).value - at.value;
  check(is_near(rise / 1e-7, slope, 1e-4), "the gradient matches a difference");

  const Matrix same = Matrix::Identity(2 + kHinges, 2 + kHinges);
  const DescentOptions adaptive{objective, inner, 33, 0, 2, 0.2, 10, {}};
  const DescentOptions literal{objective, inner, 5, 50, 1, 0.5, 10, Eigen::VectorXd::Constant(2, 10)};
  // Nine short steps gain little, so the sample that measures them must have little noise of its own.
  FixedSample check_sample(exact, 515, {.draws = 64}, test_key(), team);
  const double before = check_sample.differentiate(objective, start, team).value;
  for (const DescentOptions& options : {adaptive, literal}) {
    PsBcd descent(exact.with_weights(start), {Matrix::Ones(1, 1), same, same}, blocks_by_stage(exact),
                  options, test_key());
    descent.run(5, 1e9, team);
    descent.run(4, 1e9, team);
    check(descent.iterations() == 9 &&
              check_sample.differentiate(objective, descent.average().weights(), team).value < before,
          "a descent descends");
  }
}

void test_intrinsic(const std::shared_ptr<const Process>& process, Team& team) {
  const Stages stages = feasible_stages(selling(), reachable(selling()));
  const auto rising = std::make_shared<StepProcess>(
      Eigen::VectorXd::Ones(1), Program(1, kHorizon, {{Op::kLinear, 1, 0, 1, 0, 0, 0}}, {0}, {1, 1}, {1}));
  const ReplanningPolicy policy(std::make_shared<FiniteSpace>(problem_on(process, stages)),
                                problem_on(rising, stages), identity());
  check(is_near(policy.intrinsic(team).value, kPrice + 2, 1e-12), "the intrinsic value");
  const Eigen::VectorXd profits = rolling_intrinsic(policy, 203, false, test_key(), team);
  check(profits.size() == 203 && is_near(profits.mean(), kPrice, 0.1), "any plan earns the price");
  const auto level = std::make_shared<StepProcess>(Eigen::VectorXd::Ones(1), identity());
  const ReplanningPolicy right(std::make_shared<FiniteSpace>(problem_on(process, stages)),
                               problem_on(level, stages), identity());
  check((rolling_intrinsic(right, 35, true, test_key(), team).array() == kPrice).all(),
        "and does so for sure if it is hedged");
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
  Team watched(3, [](double /*share*/) -> bool { throw std::invalid_argument("interrupted"); });
  check(is_refused([&] { watched.for_each(Index{1} << 50, [](Index /*i*/) {}); }), "a watcher interrupts");

  check(is_refused([] { return Program(1, 1, {{Op::kExp, 1, 0, 1, 0, 0, 0}}, {1}, {}, {1}); }),
        "an unwritten row");
  check(is_refused([] { return Program(1, 2, {{Op::kLinear, 1, 0, 0, 0, 1, 0}}, {}, {0}, {1}); }),
        "constants");
  check(is_refused([] { return Stage({{{0, 2, 0}}, Matrix::Zero(1, 1), 0, 2}); }), "a move to no state");
  check(is_refused([] { return exact_values(martingales()[0], false).with_weights(weights_with(NAN)); }),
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
    test_least_squares(team);
    test_runs(exact_values(martingales()[0], false).basis(), team);
    for (const auto& process : martingales()) {
      test_intrinsic(process, team);
      for (const auto method : {InnerMethod::kLattice, InnerMethod::kWhole, InnerMethod::kTangent})
        test_stock(process, method, team);
      for (const bool knocks_out : {false, true}) {
        const ValueFunction exact = exact_values(process, knocks_out);
        test_bounds(exact, team);
        test_questions(exact, team);
        test_rollouts(exact, team);
        test_regression(exact, team);
        test_descent(exact, {Form::kWtca, 0.3, 0.5}, team);
        test_descent(exact, {Form::kPo, 0.3, 0}, team);
      }
    }
  }
}

}  // namespace
}  // namespace wtca::tests

int main() {
  try {
    wtca::tests::test_all();
    wtca::tests::test_piecewise_linear();
    wtca::tests::test_splines();
  } catch (const std::exception& error) {
    wtca::tests::check(false, error.what());
  }
  std::printf("%d checks failed\n", wtca::tests::failures);
  return wtca::tests::failures == 0 ? 0 : 1;
}
