// The inner expectation against the processor's own peak, on one thread, for each instruction set.
//
// Operations are counted in single precision: a fused multiply-add is 2, and an add, multiply, min or max
// is 1. For one point and one ridge of k summaries:
//
//     hinge    2k + 6     the argument 2k; max, min; z - slope/2, and the product into the sum, 2 each
//     cosine   2k + 13    the argument 2k; range reduction 2; the half angle 8; its square into the sum 3
//
// Padding is not counted. Nor is anything else that `expect` does (drawing, stepping, sorting, scaling).
#include <benchmark/benchmark.h>

#include <algorithm>
#include <ctime>
#include <string>
#include <vector>

#include "instance.hpp"
#include "values/expectation.hpp"

namespace wtca::bench {
namespace {

constexpr Index kPeakRounds = 500'000;          // about a millisecond
constexpr Index kOperationsInRun = 50'000'000;  // of a kernel, likewise
constexpr Index kDraws = 512;
constexpr Index kRunDraws = 256;  // of them at a time, for 9 to 16 rows of summaries

double cpu_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

// Operations a second, in one short run.
double peak_rate() {
  const double start = cpu_seconds();
  const double operations = kernels().multiply_add_peak(kPeakRounds);
  return operations / (cpu_seconds() - start);
}

// Times `work`, which puts `points` points through the ridges. Short runs of it and of the peak take turns,
// so that a spell in which another program shares the core falls on both.
template <class Work>
void against_peak(benchmark::State& state, const Features& features, Index points, const Work& work) {
  const Ridges ridges = features.ridges();
  const Index each =
      (2 * ridges.summaries + (ridges.shape == Shape::kHinge ? 6 : 13)) * features.ridge_count();
  const Index calls = parts_of(kOperationsInRun, each * points);
  std::vector<double> rates;
  std::vector<double> peaks;
  std::vector<double> shares;
  while (state.KeepRunningBatch(calls)) {
    state.PauseTiming();
    peaks.push_back(peak_rate());
    state.ResumeTiming();
    const double start = cpu_seconds();
    for (Index call = 0; call < calls; ++call) work();
    rates.push_back(static_cast<double>(calls * each * points) / (cpu_seconds() - start));
    shares.push_back(rates.back() / peaks.back());
  }
  std::sort(shares.begin(), shares.end());
  const double best = std::ranges::max(rates);
  state.counters["percent_of_peak"] = 100 * shares[shares.size() / 2];
  state.counters["best_percent"] = 100 * best / std::ranges::max(peaks);
  state.counters["GFLOPS"] = 1e-9 * best;
  state.counters["ns_a_draw"] = 1e9 * static_cast<double>(each) / best;
}

void peak(benchmark::State& state, const char* isa) {
  use_kernels(isa);
  double best = 0;
  while (state.KeepRunning()) best = std::max(best, peak_rate());
  state.counters["GFLOPS"] = 1e-9 * best;
}

// On one run of points, as `expect` calls it. `ended` of them are knocked out.
void sum_ridges(benchmark::State& state, const char* isa, Shape shape) {
  use_kernels(isa);
  const auto summaries = static_cast<int>(state.range(0));
  const Features features = random_features(shape, summaries, static_cast<int>(state.range(1)));
  const Ridges ridges = features.ridges();
  const Run run{.paths = 1, .draws = kRunDraws, .length = kRunDraws, .stride = kRunDraws};
  const FloatMatrix s = FloatMatrix::Random(summaries, kRunDraws);
  Eigen::VectorXf ones(kRunDraws);
  float kept = 0;
  const Mask mask{ones.data(), &kept};
  std::vector<double> sums(ridges.count);
  const Kernels& kernel = kernels();
  std::vector<float> ended(kRunDraws);
  std::fill_n(ended.begin(), state.range(2), 1);
  kernel.mask(ended.data(), run, mask);
  against_peak(state, features, kRunDraws, [&] {
    kernel.sum_ridges(ridges, s.data(), run, mask, {sums.data(), 0});
    benchmark::DoNotOptimize(sums.data());
  });
}

// For a block of paths, none of them knocked out, and with no control variate.
void expectation(benchmark::State& state, const char* isa, Shape shape) {
  use_kernels(isa);
  const auto basis = barrier_basis(static_cast<int>(state.range(0)), 3, shape,
                                   static_cast<int>(state.range(1)), static_cast<int>(state.range(2)));
  const Key key(0, Purpose::kEvaluation);
  const Paths paths = basis->problem().next(basis->problem().start(kLanes), key);
  Team team(1);
  against_peak(state, basis->features(2), kLanes * kDraws, [&] {
    benchmark::DoNotOptimize(expect(*basis, paths, Inner{.draws = kDraws, .control = false}, key, team));
  });
}

void register_all(const char* isa) {
  const auto add = [isa](const std::string& name, auto function, auto... arguments) {
    return benchmark::RegisterBenchmark((name + "/" + isa).c_str(), function, isa, arguments...);
  };
  add("peak", peak);
  add("sum_ridges/hinge", sum_ridges, Shape::kHinge)
      ->ArgNames({"summaries", "ridges", "ended"})
      ->ArgsProduct({{4, 12}, {48, 192}, {0, 8}});
  add("sum_ridges/cosine", sum_ridges, Shape::kCosine)
      ->ArgNames({"summaries", "ridges", "ended"})
      ->ArgsProduct({{4, 16}, {15}, {0, 8}});
  add("expect/hinge", expectation, Shape::kHinge)
      ->ArgNames({"assets", "summaries", "ridges"})
      ->Args({4, 4, 48})
      ->Args({4, 4, 192})
      ->Args({16, 6, 48})
      ->Args({100, 12, 192});
  add("expect/cosine", expectation, Shape::kCosine)
      ->ArgNames({"assets", "summaries", "ridges"})
      ->Args({4, 4, 15})
      ->Args({16, 16, 15});
}

}  // namespace
}  // namespace wtca::bench

int main(int argc, char** argv) {
  for (const wtca::Kernels* table : wtca::runnable_kernels()) wtca::bench::register_all(table->name);
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
}
