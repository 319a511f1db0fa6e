#include "instance.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "control/finite/finite_space.hpp"
#include "exogenous/gaussian_process.hpp"

namespace wtca::bench {
namespace {

constexpr double kSpot = 90;
constexpr double kStrike = 100;
constexpr double kBarrier = 170;
constexpr double kVol = 0.2;
constexpr double kRate = 0.05;
constexpr double kYears = 1.0 / 12;  // of a stage

std::vector<int> first_rows(int count) {
  std::vector<int> rows(count);
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

// Writes a program, as the Python package does from expressions.
class Assembler {
 public:
  explicit Assembler(int inputs) : inputs_(inputs), rows_(inputs) {}

  // Returns the first row written.
  int add(Op op, const std::vector<int>& operands, const std::vector<double>& constants = {}, int size = 1) {
    instructions_.push_back({op, rows_, static_cast<int>(operands_.size()), static_cast<int>(operands.size()),
                             static_cast<int>(constants_.size()), 0, size});
    for (const int operand : operands) operands_.push_back(operand);
    for (const double constant : constants) constants_.push_back(constant);
    return std::exchange(rows_, rows_ + size);
  }

  int largest(int count) { return add(Op::kLargest, first_rows(inputs_), {}, count); }
  int knocked_out(int top) { return add(Op::kLessEqual, {add(Op::kLinear, {}, {kBarrier}), top}); }

  [[nodiscard]] Program program(int stages, const std::vector<int>& outputs) const {
    return {inputs_, stages, instructions_, operands_, constants_, outputs};
  }

 private:
  int inputs_;
  int rows_;
  std::vector<Instruction> instructions_;
  std::vector<int> operands_;
  std::vector<double> constants_;
};

std::shared_ptr<const Process> gbm(int assets, int horizon) {
  const double deviation = kVol * std::sqrt(kYears);
  Assembler mean(assets);
  Assembler noise(assets);
  std::vector<int> means(assets);
  std::vector<int> noises(assets);
  for (int i = 0; i < assets; ++i) {
    means[i] = mean.add(Op::kLinear, {i}, {0, std::exp(kRate * kYears)});
    noises[i] = noise.add(Op::kExp, {noise.add(Op::kLinear, {i}, {-deviation * deviation / 2, deviation})});
  }
  return std::make_shared<GaussianProcess>(Eigen::VectorXd::Constant(assets, kSpot),
                                           mean.program(horizon, means), noise.program(horizon, noises),
                                           assets, Eigen::VectorXd());
}

// State 0 holds the option and state 1 has exercised it. Reward 0 is nothing and reward 1 the payoff.
std::shared_ptr<const Problem> barrier_option(int assets, int horizon) {
  Matrix rewards = Matrix::Zero(2, 2);
  rewards(1, 1) = 1;
  std::vector<Move> moves{{0, 0, 0}, {0, 1, 1}};
  const auto first = std::make_shared<const Stage>(StageData{moves, rewards, 0, 2});
  moves.push_back({1, 1, 0});
  std::vector stages(horizon, std::make_shared<const Stage>(StageData{moves, rewards, 1, 2}));
  stages[0] = first;

  Assembler signals(assets);
  const int top = signals.largest(1);
  const int gain = signals.add(Op::kLinear, {top}, {-kStrike, 1});
  const int payoff = signals.add(Op::kLargest, {gain, signals.add(Op::kLinear, {}, {0})});
  const int ended = signals.knocked_out(top);
  return std::make_shared<Problem>(gbm(assets, horizon), stages, signals.program(horizon, {payoff, ended}),
                                   true,
                                   Discount{Eigen::VectorXd::Constant(horizon, std::exp(-kRate * kYears))});
}

}  // namespace

Features random_features(Shape shape, int summaries, int ridges) {
  return {shape,
          first_rows(summaries),
          Eigen::VectorXf::Constant(summaries, 100),
          Eigen::VectorXf::Constant(summaries, 0.05F),
          0,
          FloatMatrix::Random(1 + summaries, ridges)};
}

std::shared_ptr<const Basis> barrier_basis(int assets, int horizon, Shape shape, int summaries, int ridges) {
  Assembler sorted(assets);
  const int top = sorted.largest(summaries);
  std::vector<int> outputs(summaries);
  std::iota(outputs.begin(), outputs.end(), top);
  outputs.push_back(sorted.knocked_out(top));
  auto basis = std::make_shared<Basis>(barrier_option(assets, horizon), sorted.program(horizon, outputs));
  for (int t = 1; t < horizon; ++t) basis->set_features(t, random_features(shape, summaries, ridges));
  return basis;
}

ValueFunction random_values(const std::shared_ptr<const Basis>& basis) {
  const auto space = std::make_shared<FiniteSpace>(std::shared_ptr<const Problem>(basis, &basis->problem()));
  Weights weights;
  for (Index t = 0; t < basis->problem().horizon(); ++t) {
    weights.emplace_back(Matrix::Random(space->valued(t), basis->features(t).size()));
  }
  return {space, basis, std::move(weights)};
}

Stage storage_stage(int levels, int reach) {
  std::vector<Move> moves;
  for (int x = 0; x < levels; ++x) {
    for (int to = std::max(x - reach, 0); to <= std::min(x + reach, levels - 1); ++to) {
      moves.push_back({x, to, to - x + reach});
    }
  }
  return Stage({moves, Matrix::Random(2 * reach + 1, 2), levels, levels});
}

}  // namespace wtca::bench
