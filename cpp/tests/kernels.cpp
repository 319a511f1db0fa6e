// Each vector kernel against scalar code. Every buffer has exactly the size that the kernel may touch, so
// that a sanitizer sees any access beyond it.
#include <algorithm>
#include <functional>
#include <numbers>
#include <numeric>
#include <vector>

#include "runtime/random.hpp"
#include "tests/checks.hpp"

namespace wtca::tests {
namespace {

// Spread over (-2, 2), in no order.
template <class T>
std::vector<T> scattered(Index count, double seed) {
  std::vector<T> values(count);
  for (Index i = 0; i < count; ++i) values[i] = T(2 * std::sin(seed + static_cast<double>(i * i)));
  return values;
}

double cosine(double turns) { return std::cos(2 * std::numbers::pi * turns); }
double cdf(double x) { return std::erfc(-x / std::numbers::sqrt2) / 2; }

void test_normals(const Kernels& table) {
  constexpr Index kCount = 1040;
  std::vector<std::uint32_t> bits(kCount);
  for (std::uint32_t i = 0; i < kCount; ++i) bits[i] = (i * 2654435761U) >> (i % 32);
  std::vector<float> z(kCount);
  std::vector<float> mirrored(kCount);
  table.normals(bits.data(), 0, z.data(), kCount);
  table.normals(bits.data(), ~0U, mirrored.data(), kCount);
  for (Index i = 0; i < kCount; ++i) {
    const double share = (bits[i] + 0.5) / 0x1p32;
    check(cdf(z[i] - 3e-6) < share && share < cdf(z[i] + 3e-6), "normal quantiles");
    check(mirrored[i] == -z[i], "quantiles are odd about the middle");
  }
  const auto x = scattered<double>(48, 1);
  auto exps = x;
  auto cdfs = x;
  table.exp(exps.data(), 48);
  table.normal_cdf(cdfs.data(), 48);
  for (Index i = 0; i < 48; ++i) {
    check(is_near(exps[i], std::exp(x[i]), 1e-15) && is_near(cdfs[i], cdf(x[i]), 1e-14), "exp and cdf");
  }
}

template <class T>
void test_interpreter(void (*run)(const Code&, Index, T*, Index, Index), Index n, double tolerance) {
  // Rows 0 and 1 are a and b. The linear instruction has constants for two stages.
  const std::vector<int> operands{0, 1, 5, 8, 0, 1, 2};
  const std::vector<double> constants{9, 9, 9, 0.5, 2, -1};
  const std::vector<Instruction> steps{
      {Op::kLinear, 2, 0, 2, 0, 3, 0},     {Op::kMultiply, 3, 0, 2, 0, 0, 0},
      {Op::kDivide, 4, 0, 2, 0, 0, 0},     {Op::kExp, 5, 0, 1, 0, 0, 0},
      {Op::kLog, 6, 2, 1, 0, 0, 0},        {Op::kSqrt, 7, 2, 1, 0, 0, 0},
      {Op::kLess, 8, 0, 2, 0, 0, 0},       {Op::kLessEqual, 9, 0, 2, 0, 0, 0},
      {Op::kWhere, 10, 3, 3, 0, 0, 0},     {Op::kLookup, 11, 2, 1, 3, 0, 3},
      {Op::kNormalCdf, 12, 0, 1, 0, 0, 0}, {Op::kLargest, 13, 4, 3, 0, 0, 2}};
  auto rows = scattered<T>(15 * n, 2);
  rows[n] = rows[0];
  run({steps.data(), std::ssize(steps), operands.data(), constants.data()}, 1, rows.data(), n, n);
  for (Index p = 0; p < n; ++p) {
    const double a = rows[p];
    const double b = rows[n + p];
    std::vector<double> sorted{a, b, 0.5 + 2 * a - b};
    std::sort(sorted.begin(), sorted.end(), std::greater<>());
    const double looked_up = constants[3 + std::min(2L, std::lround(std::exp(a)))];
    // clang-format off
    const std::vector<double> wanted{
        0.5 + 2 * a - b, a * b, a / b, std::exp(a), a, std::exp(a / 2), a < b ? 1.0 : 0.0, a <= b ? 1.0 : 0.0,
        std::min(a, b), looked_up, cdf(a), sorted[0], sorted[1]};
    // clang-format on
    for (Index i = 0; i < 13; ++i)
      check(is_near(rows[(2 + i) * n + p], wanted[i], tolerance), "an operation");
  }
}

template <class T>
void test_largest(void (*run)(const Code&, Index, T*, Index, Index), int count, int size) {
  constexpr Index kPoints = 64;
  std::vector<int> operands(count);
  std::iota(operands.begin(), operands.end(), 0);
  const Instruction step{Op::kLargest, count, 0, count, 0, 0, size};
  auto rows = scattered<T>((count + size) * kPoints, count);
  for (Index i = 0; i < std::ssize(rows); i += 2) rows[i] = std::round(rows[i]);  // ties
  const double unused = 0;
  run({&step, 1, operands.data(), &unused}, 0, rows.data(), kPoints, kPoints);
  for (Index p = 0; p < kPoints; ++p) {
    std::vector<T> sorted(count);
    for (int i = 0; i < count; ++i) sorted[i] = rows[i * kPoints + p];
    std::sort(sorted.begin(), sorted.end(), std::greater<>());
    for (int k = 0; k < size; ++k) check(rows[(count + k) * kPoints + p] == sorted[k], "the k largest");
  }
}

template <class T>
void test_product(void (*product)(const Product<T>&), Index rows, Index depth, Index columns) {
  const auto left = scattered<T>(rows * depth, 3);
  const auto right = scattered<T>(depth * columns, 4);
  std::vector<T> out(rows * columns, 1);
  product({rows, depth, columns, left.data(), depth, 1, right.data(), columns, out.data(), columns});
  for (Index i = 0; i < rows * columns; ++i) {
    double sum = 1;
    for (Index k = 0; k < depth; ++k) sum += left[i / columns * depth + k] * right[k * columns + i % columns];
    check(is_near(out[i], sum, sizeof(T) == 4 ? 1e-5 : 1e-14), "a matrix product");
  }
}

// The kernels of one run of inner draws, in order, on two variables and two of three lanes.
void test_inner_draws(const Kernels& table, Shape shape, Index draws, Index features) {
  const Index length = (draws + kVectorPadding - 1) / kVectorPadding * kVectorPadding;
  const Index n = 2 * length;
  const Run run{.paths = 2, .draws = draws, .length = length, .stride = n};
  const auto noise = scattered<float>(n, 5);
  const auto coefficients = scattered<float>(3 * features, 6);
  const std::vector<const float*> noise_rows{noise.data(), &noise[length]};
  const std::vector<float> carries{1.5F, 9, -1, 0.25F, 9, 2};
  const std::vector<Index> lanes{0, 2};
  const std::vector<float> pair{1.5F, 0.25F};  // serves as the centres and the scales
  const std::vector<int> picks{1, 0};
  const Ridges ridges{shape, coefficients.data(), 2, features};
  std::vector<float> ended(n);
  for (Index p = 2; p < length; p += 3) ended[p] = 1;  // the second path keeps every draw
  std::vector<float> w(2 * n);
  std::vector<float> s(2 * n);
  std::vector<float> ones(n);
  std::vector<float> kept(2);
  std::vector<float> stored(n * features);
  const Index width = 2 + features;
  std::vector<double> sums(2 * width);
  const Mask mask{ones.data(), kept.data()};
  table.combine({carries.data(), 3, lanes.data(), noise_rows.data(), 2, 1}, run, w.data());
  table.standardise({picks.data(), pair.data(), pair.data(), 2}, w.data(), s.data(), n, n);
  table.mask(ended.data(), run, mask);
  table.sum_rows(s.data(), 2, run, mask, {sums.data(), width});
  table.sum_ridges(ridges, s.data(), run, mask, {&sums[2], width});
  table.store_ridges(ridges, s.data(), n, n, stored.data(), nullptr, features);

  for (Index path = 0; path < 2; ++path) {
    std::vector<double> wanted(width);
    double alive = 0;
    for (Index draw = 0, p = path * length; draw < draws; ++draw, ++p) {
      if (ended[p] != 0) continue;
      const double first = (double{carries[3 + lanes[path]]} + noise[length + draw] - 1.5) * 1.5;
      const double second = (double{carries[lanes[path]]} * noise[draw] - 0.25) * 0.25;
      alive += 1;
      wanted[0] += first;
      wanted[1] += second;
      for (Index j = 0; j < features; ++j) {
        const double z =
            coefficients[j] + coefficients[features + j] * first + coefficients[2 * features + j] * second;
        const double hinge = z > 1 ? z - 0.5 : (z > 0 ? z * z / 2 : 0);
        const double value = shape == Shape::kHinge ? hinge : cosine(z) - cosine(coefficients[j]);
        check(is_near(stored[p * features + j], value, 2e-5), "a stored ridge");
        wanted[2 + j] += stored[p * features + j];  // a penalty subtracts the one from the other
      }
    }
    check(kept[path] == alive, "the mask");
    for (Index j = 0; j < width; ++j)
      check(is_near(sums[path * width + j], wanted[j], 1e-4), "a sum over draws");
  }
}

void test_wild_summaries(const Kernels& table) {
  std::vector<float> values{NAN, -NAN, INFINITY, -INFINITY, 3e30F, -3e30F};
  values.resize(kVectorPadding, 3);
  std::vector<float> s(kVectorPadding);
  const int pick = 0;
  const float one = 1;
  table.standardise({&pick, &one, &one, 1}, values.data(), s.data(), kVectorPadding, kVectorPadding);
  check(s[0] == -1e6F && s[1] == -1e6F, "a summary that is not a number is held");
  check(s[2] == 1e6F && s[3] == -1e6F && s[4] == 1e6F && s[5] == -1e6F && s[6] == 2, "a far summary is held");
}

// The stated error, over a few turns.
void test_cosine(const Kernels& table) {
  constexpr Index kCount = 4096;
  const auto turns = scattered<float>(kCount, 7);
  std::vector<float> coefficients(2 * kVectorPadding);
  std::fill(coefficients.begin() + kVectorPadding, coefficients.end(), 1);
  for (Index j = 0; j < kVectorPadding; ++j) coefficients[j] = static_cast<float>(j) / 31;
  std::vector<float> values(kCount * kVectorPadding);
  table.store_ridges({Shape::kCosine, coefficients.data(), 1, kVectorPadding}, turns.data(), kCount, kCount,
                     values.data(), nullptr, kVectorPadding);
  for (Index i = 0; i < std::ssize(values); ++i) {
    const float offset = coefficients[i % kVectorPadding];
    check(std::abs(values[i] + cosine(offset) - cosine(offset + turns[i / kVectorPadding])) < 1e-5,
          "a cosine");
  }
}

// The first outputs of SplitMix64 from the state 1234567, and all of them against the scalar generator.
void test_random_words(const Kernels& table) {
  std::vector<std::uint32_t> words(48);
  const auto output = [&](Index i) { return std::uint64_t{words[2 * i + 1]} << 32 | words[2 * i]; };
  table.random_words(1234567, words.data(), 48);
  check(output(0) == 6457827717110365317U && output(1) == 3203168211198807973U, "SplitMix64");
  const Key key(3, Purpose::kPilot);
  key.fill(10, 48, words.data());
  for (Index i = 0; i < 24; ++i) check(output(i) == key.bits(5 + i), "random words");
}

// Against the midpoint rule over the normal's range.
void test_normal_hinges(const Kernels& table) {
  const std::vector<double> deviations{0, 0.05, 1, 30};
  const auto means = scattered<double>(64, 2);
  auto expected = means;
  table.normal_hinges(expected.data(), deviations.data(), 4, 16);
  for (std::size_t i = 0; i < means.size(); ++i) {
    double sum = 0;
    for (int step = -4000; step < 4000; ++step) {
      const double x = (step + 0.5) / 500;
      const double z = means[i] + deviations[i / 16] * x;
      sum += (z < 1 ? std::max(z, 0.0) * z / 2 : z - 0.5) * std::exp(-x * x / 2) / 500;
    }
    check(is_near(expected[i], sum / std::sqrt(2 * std::numbers::pi), 1e-6), "a normal hinge's mean");
  }
}

}  // namespace

void test_kernels(const Kernels& table) {
  test_random_words(table);
  test_normals(table);
  test_normal_hinges(table);
  test_cosine(table);
  test_wild_summaries(table);
  for (int size = 1; size <= kMaxLargest; ++size) {
    for (const int count : {size, size + 1, 2 * size, 101}) {
      test_largest(table.run_float, count, size);
      test_largest(table.run_double, count, size);
    }
  }
  for (const Index n : {16, 48, 144}) {
    test_interpreter(table.run_float, n, 2e-6);
    test_interpreter(table.run_double, n, 1e-14);
    for (const Index size : {0, 1, 7, 33}) {
      test_product(table.product_float, size, 7, n);
      test_product(table.product_double, 5, size, n);
      test_inner_draws(table, Shape::kHinge, 5 * size + 1, n);
      test_inner_draws(table, Shape::kCosine, 5 * size + 1, n);
    }
  }
}

}  // namespace wtca::tests
