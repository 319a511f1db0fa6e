// The inner expectation against the processor's own peak, on one thread, for each instruction set.
//
// Operations are counted in single precision: a fused multiply-add is 2, and an add, multiply, min or max
// is 1. For one point and one ridge of k summaries:
//
//     hinge    2k + 6     the argument 2k; max, min; z - slope/2, and the product into the sum, 2 each
//     cosine   2k + 12    the argument 2k; range reduction 2; the half angle 8; its square into the sum 2
//
// Padding is not counted. Nor is anything else that `expect` does (drawing, stepping, sorting, scaling).
#include <benchmark/benchmark.h>

#include <algorithm>
#include <ctime>
#include <map>
#include <string>
#include <vector>

#include "core/expectation.hpp"
#include "instance.hpp"

namespace wtca::bench {
namespace {

constexpr Index kPeakRounds = 500'000;  // about a millisecond
constexpr Index kDraws = 512;
constexpr Index kRunDraws = 256;  // of them at a time, for 9 to 16 rows of summaries

double cpu_seconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

// Operations a second, at the best yet seen with this instruction set: a disturbed run must not lower the
// bar.
double peak_rate() {
  static std::map<const Kernels*, double> bests;
  double& best = bests[&kernels()];
  for (int trial = 0; trial < 20; ++trial) {
    const double start = cpu_seconds();
    const double operations = kernels().multiply_add_peak(kPeakRounds);
    best = std::max(best, operations / (cpu_seconds() - start));
  }
  return best;
}

// Times `work`, which puts `points` points through the ridges, and reports its mean rate against the peak.
template <class Work>
void against_peak(benchmark::State& state, const Features& features, Index points, const Work& work) {
  const Ridges ridges = features.ridges();
  const Index each = 2 * ridges.summaries + (ridges.shape == Shape::kHinge ? 6 : 12);
  peak_rate();
  const double start = cpu_seconds();
  while (state.KeepRunning()) work();
  const double seconds = (cpu_seconds() - start) / static_cast<double>(state.iterations() * points);
  const double rate = static_cast<double>(each * features.ridge_count()) / seconds;

  // Where another program shares the core, the mean falls and the peak does not. So also compare best with
  // best.
  const auto calls = static_cast<Index>(1e-3 / (seconds * static_cast<double>(points))) + 1;
  double fastest = seconds;
  for (int trial = 0; trial < 20; ++trial) {
    const double from = cpu_seconds();
    for (Index call = 0; call < calls; ++call) work();
    fastest = std::min(fastest, (cpu_seconds() - from) / static_cast<double>(calls * points));
  }
  const double peak = peak_rate();
  state.counters["best_percent"] = 100 * rate * seconds / fastest / peak;
  state.counters["GFLOPS"] = 1e-9 * rate;
  state.counters["ns_a_draw"] = 1e9 * seconds;
  state.counters["percent_of_peak"] = 100 * rate / peak;
}

void peak(benchmark::State& state, const char* isa) {
  use_kernels(isa);
  while (state.KeepRunning()) benchmark::DoNotOptimize(kernels().multiply_add_peak(kPeakRounds));
  state.counters["GFLOPS"] = 1e-9 * peak_rate();
}

// On one run of points, as `expect` calls it.
void sum_ridges(benchmark::State& state, const char* isa, Shape shape) {
  use_kernels(isa);
  const auto summaries = static_cast<int>(state.range(0));
  const Features features = random_features(shape, summaries, static_cast<int>(state.range(1)));
  const Ridges ridges = features.ridges();
  const Run run{.paths = 1, .draws = kRunDraws, .length = kRunDraws, .stride = kRunDraws};
  const FloatMatrix s = FloatMatrix::Random(summaries, kRunDraws);
  std::vector<float> ones(kRunDraws);
  std::vector<std::uint32_t> bits(kRunDraws);
  float kept = 0;
  const Mask mask{ones.data(), bits.data(), &kept};
  std::vector<double> sums(ridges.count);
  const Kernels& kernel = kernels();
  kernel.mask(nullptr, run, mask);
  against_peak(state, features, kRunDraws, [&] {
    kernel.sum_ridges(ridges, s.data(), run, mask, {sums.data(), 0});
    benchmark::DoNotOptimize(sums.data());
  });
}

// For a block of paths, none of them knocked out.
void expectation(benchmark::State& state, const char* isa, Shape shape) {
  use_kernels(isa);
  const auto basis = barrier_basis(static_cast<int>(state.range(0)), 3, shape,
                                   static_cast<int>(state.range(1)), static_cast<int>(state.range(2)));
  const Key key(0, Purpose::kEvaluation);
  const Paths paths = basis->problem().next(basis->problem().start(kLanes), key);
  Team team(1);
  against_peak(state, basis->features(2), kLanes * kDraws, [&] {
    benchmark::DoNotOptimize(expect(*basis, paths, paths.alive, Inner{.draws = kDraws}, key, team));
  });
}

void register_all(const char* isa) {
  const auto add = [isa](const std::string& name, auto function, auto... arguments) {
    return benchmark::RegisterBenchmark((name + "/" + isa).c_str(), function, isa, arguments...);
  };
  add("peak", peak);
  add("sum_ridges/hinge", sum_ridges, Shape::kHinge)
      ->ArgNames({"summaries", "ridges"})
      ->ArgsProduct({{4, 12}, {48, 192}});
  add("sum_ridges/cosine", sum_ridges, Shape::kCosine)
      ->ArgNames({"summaries", "ridges"})
      ->ArgsProduct({{4, 16}, {15}});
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
