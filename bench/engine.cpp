// The engine's steps, in wall-clock time. Each starts from the paper's smallest option on one thread, and
// varies one of assets, horizon, ridges, threads and instruction set at a time.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <string>
#include <thread>
#include <vector>

#include "instance.hpp"
#include "methods/ps_bcd.hpp"
#include "run/evaluator.hpp"
#include "values/greedy_policy.hpp"

namespace wtca::bench {
namespace {

constexpr Index kPaths = 2048;
constexpr Index kBatch = 128;  // paths a gradient
constexpr Inner kInner{.draws = 32, .control = false};

struct Case {
  int assets = 4;
  int horizon = 36;
  int ridges = 48;
  int threads = 1;
  const char* isa = kernels().name;

  [[nodiscard]] std::string name() const {
    return std::string("/") + isa + "/assets:" + std::to_string(assets) +
           "/horizon:" + std::to_string(horizon) + "/ridges:" + std::to_string(ridges) +
           "/threads:" + std::to_string(threads);
  }
};

struct Bench {
  explicit Bench(const Case& sizes)
      : basis(barrier_basis(sizes.assets, sizes.horizon, Shape::kHinge, std::min(sizes.assets, 6),
                            sizes.ridges)),
        values(random_values(basis)),
        team(sizes.threads) {}

  std::shared_ptr<const Basis> basis;
  ValueFunction values;
  Team team;
  Key key{0, Purpose::kEvaluation};
};

// Each of these times itself, and returns the paths of one iteration.
using Step = Index (*)(benchmark::State&, Bench&);

Index simulation(benchmark::State& state, Bench& bench) {
  while (state.KeepRunning()) {
    bench.team.for_each(kPaths / kLanes, [&](Index b) {
      Trajectory block;
      block.draw(bench.basis->problem(), kLanes, bench.key[b]);
      benchmark::DoNotOptimize(block);
    });
  }
  return kPaths;
}

// At every stage of paths that are already drawn.
Index inner_expectation(benchmark::State& state, Bench& bench) {
  const auto batch =
      sample(Recursion(bench.values), kBatch, 0, kBatch / kLanes, kInner, bench.key, bench.team);
  while (state.KeepRunning()) {
    bench.team.for_each(bench.basis->problem().horizon() - 1, [&](Index t) {
      for (const Trajectory& block : batch) {
        const Paths& paths = block[t].paths;
        benchmark::DoNotOptimize(expect(*bench.basis, paths, kInner, bench.key[t], bench.team));
      }
    });
  }
  return kBatch;
}

// With the features and their expectations, on paths that are already drawn.
template <Form Kind>
Index gradient(benchmark::State& state, Bench& bench) {
  const Recursion recursion(bench.values);
  auto batch = sample(recursion, kBatch, 0, kBatch / kLanes, kInner, bench.key, bench.team);
  Effort effort;
  effort.stages.setZero(std::ssize(bench.values.weights()));
  while (state.KeepRunning()) {
    benchmark::DoNotOptimize(differentiate(recursion, Objective{.form = Kind}, batch, bench.values.weights(),
                                           kInner, effort, bench.team));
  }
  return kBatch;
}

// On WTCA with a block for each stage: fresh paths, the gradient, the step and the average.
Index ps_bcd_iteration(benchmark::State& state, Bench& bench) {
  std::vector<Matrix> transforms;
  for (const Matrix& beta : bench.values.weights())
    transforms.emplace_back(Matrix::Identity(beta.cols(), beta.cols()));
  const Partition blocks = blocks_by_stage(bench.values);
  DescentOptions options;
  options.inner = kInner;
  options.batch = kBatch;
  options.tau = block_count(blocks);
  PsBcd solver(bench.values, transforms, blocks, options, bench.key);
  while (state.KeepRunning()) benchmark::DoNotOptimize(solver.run(1, 1e9, bench.team));
  return kBatch;
}

Index both_bounds(benchmark::State& state, Bench& bench) {
  const GreedyPolicy policy(bench.values);
  const ImportanceSampling none;
  const Grouping grouping(kPaths);
  while (state.KeepRunning()) {
    benchmark::DoNotOptimize(
        evaluate({policy, bench.values, none, kInner, bench.key}, grouping, 0, grouping.groups, bench.team));
  }
  return kPaths;
}

// The longest path alone, through a storage's table: an option's is too small to time.
void dual_recursion(benchmark::State& state) {
  constexpr Index kBlocks = 16;
  const Stage stage = storage_stage(static_cast<int>(state.range(0)), 2);
  const Index horizon = state.range(1);
  const Block rewards = Block::Random(stage.coefficients().rows(), kLanes);
  const Block penalties = Block::Random(stage.next_states(), kLanes);
  Team team(static_cast<int>(state.range(2)));
  while (state.KeepRunning()) {
    team.for_each(kBlocks, [&](Index /*b*/) {
      Block best = Block::Zero(stage.states(), kLanes);
      for (Index t = 0; t < horizon; ++t) best = stage.maximise(rewards, best - penalties);
      benchmark::DoNotOptimize(best.data());
    });
  }
  state.counters["moves"] = {static_cast<double>(kBlocks * kLanes * horizon * std::ssize(stage.moves())),
                             benchmark::Counter::kIsIterationInvariantRate};
}

void run(benchmark::State& state, Step step, const Case& sizes) {
  use_kernels(sizes.isa);
  Bench bench(sizes);
  state.counters["path_stages"] = {static_cast<double>(step(state, bench) * sizes.horizon),
                                   benchmark::Counter::kIsIterationInvariantRate};
}

void register_all() {
  const auto cores = static_cast<int>(std::max(2U, std::thread::hardware_concurrency()));
  std::vector<Case> cases{
      {}, {.assets = 16}, {.assets = 100}, {.horizon = 100}, {.ridges = 16}, {.ridges = 192}};
  for (int threads = 2; threads < 2 * cores; threads *= 2)
    cases.push_back({.threads = std::min(threads, cores)});
  for (const Kernels* table : runnable_kernels()) {
    if (table != &kernels()) cases.push_back({.isa = table->name});
  }
  const auto add = [&](const std::string& name, Step step) {
    for (const Case& sizes : cases) {
      benchmark::RegisterBenchmark((name + sizes.name()).c_str(), run, step, sizes)->UseRealTime();
    }
  };
  add("simulation", simulation);
  add("inner_expectation", inner_expectation);
  add("wtca_gradient", gradient<Form::kWtca>);
  add("po_gradient", gradient<Form::kPo>);
  add("ps_bcd_iteration", ps_bcd_iteration);
  add("both_bounds", both_bounds);
  benchmark::RegisterBenchmark("dual_recursion", dual_recursion)
      ->ArgNames({"levels", "horizon", "threads"})
      ->ArgsProduct({{60, 600}, {36, 365}, {1, cores}})
      ->UseRealTime();
}

}  // namespace
}  // namespace wtca::bench

int main(int argc, char** argv) {
  benchmark::SetDefaultTimeUnit(benchmark::kMillisecond);
  wtca::bench::register_all();
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
}
