// The hot loops, as a table of plain functions.
//
// kernels.cpp is compiled once for each instruction set. It uses no Eigen, no library template and no
// inline function with external linkage, so the linker cannot mix up the builds.
#pragma once

#include <cstddef>
#include <cstdint>

namespace wtca {

using Index = std::ptrdiff_t;

// Paths travel in blocks of this many, one to a column.
constexpr Index kLanes = 32;

// Every length that a kernel vectorises over is a multiple of this.
constexpr Index kVectorPadding = 16;

enum class Op : std::uint8_t {
  kLinear,  // c_0 + sum of c_(i+1) * operand_i
  kMultiply,
  kDivide,
  kExp,
  kLog,
  kSqrt,
  kNormalCdf,
  kLess,
  kLessEqual,
  kWhere,        // operand_1 where operand_0 is not zero, else operand_2
  kLargest,      // the `size` largest operands, in falling order, into `size` rows
  kLookup,       // c_i with i = operand_0 rounded and held within 0..size-1
  kKernelCount,  // sum over i > 0 of c_i * max(0, 1 + c_0 * (operand_i - operand_0))^4
};

struct Instruction {
  Op op;
  int out;              // the first row written
  int first_operand;    // into Code::operands
  int operand_count;    //
  int first_constant;   // into Code::constants, at stage 0
  int constant_stride;  // from a stage's constants to the next one's; 0 if they never change
  int size;
};

struct Code {
  const Instruction* instructions;
  Index count;
  const int* operands;
  const double* constants;
};

constexpr int kMaxLargest = 32;

// The constants of SplitMix64 (Steele, Lea and Flood, 2014).
constexpr std::uint64_t kGolden = 0x9E3779B97F4A7C15;
constexpr std::uint64_t kMixers[] = {0xBF58476D1CE4E5B9, 0x94D049BB133111EB};

// The function of z = offset + direction . summaries that makes a ridge feature.
enum class Shape : std::uint8_t {
  kHinge,   // max(0, z - 1/2), rounded to z^2/2 on 0 < z < 1
  kCosine,  // cos(2 pi z), within 1e-5; kernels give it less cos(2 pi offset), the ridge's level
  kSpline,  // z is an axis of values/splines.hpp, and the kernels for ridges do not apply
};

struct Ridges {
  Shape shape;
  const float* coefficients;  // (1 + summaries) x count, offsets first
  Index summaries;
  Index count;  // padded
};

// The arrays of a SplineAxis, with a number for each knot.
struct SplineKnots {
  const double* knots;
  const double* per_width;
  const double* per_span;
  Index count;
};

// s_i = (row picks_i - centre_i) * scale_i, held within +-1e6. NaN gives -1e6.
struct Scaling {
  const int* picks;
  const float* centre;
  const float* scale;
  Index count;
};

// A run of points: the same draws for each of a few paths, path after path.
struct Run {
  Index paths;
  Index draws;
  Index length;  // from a path's first point to the next one's: the draws, padded
  Index stride;  // from a row to the next
};

// The successors of some paths: carry_i * noise_i in the rows i < multiplied, and carry_i + noise_i after
// them.
struct Combination {
  const float* carries;  // a row for each variable, and a column for each lane
  Index carry_stride;
  const Index* lanes;  // of the run's paths
  const float* const* noise;
  Index rows;
  Index multiplied;
};

// Which points of a run count, as 1 or 0, and how many of each path's do.
struct Mask {
  float* ones;
  float* kept;
};

// Sums over the points that count: a row for each path of a run.
struct Sums {
  double* values;
  Index stride;
};

// out (rows x columns) += left (rows x depth) * right (depth x columns). `columns` is padded.
template <class T>
struct Product {
  Index rows, depth, columns;
  const T* left;
  Index left_row_stride, left_depth_stride;
  const T* right;
  Index right_stride;
  T* out;
  Index out_stride;
};

// An action of one state at one stage.
struct Move {
  int from;
  int to;      // a state of the next stage
  int reward;  // a row of the stage's rewards
};

// A step from a node to a weighted mean of the next stage's nodes. Its value is
//
//     Q = rewards[reward] - amount * rewards[price] - used * multiplier + sum_k weights[k] *
//     continuation[to[k]]
//
// One entry serves `repeats` nodes. Each repeat adds `from_step` to `from` and `to_step` to every `to`, and
// takes the next Lagrange multiplier.
struct Transition {
  int from, reward, price, successors;
  int repeats, from_step, to_step;
  double amount, used;
  int to[4];
  double weights[4];
};

// Blocks with kLanes numbers in a row: `out` is raised to a maximum over rewards plus `values`.
struct Maximum {
  const double* rewards;
  const double* values;
  double* out;
};

// In every kernel, row i of a block of n points starts at i * stride.
struct Kernels {
  const char* name;

  void (*run_float)(const Code& code, Index stage, float* rows, Index stride, Index n);
  void (*run_double)(const Code& code, Index stage, double* rows, Index stride, Index n);

  // Outputs 1..n/2 of SplitMix64 from `state`, each as two words.
  void (*random_words)(std::uint64_t state, std::uint32_t* words, Index n);

  // Standard normal quantiles of (bits ^ flip + 1/2) / 2^32, within 2e-6. Odd about the middle.
  void (*normals)(const std::uint32_t* bits, std::uint32_t flip, float* out, Index n);
  void (*exp)(double* values, Index n);
  void (*normal_cdf)(double* values, Index n);

  // Each mean m of row j becomes E hinge(m + deviations_j Z), for a standard normal Z.
  void (*normal_hinges)(double* means, const double* deviations, Index rows, Index n);

  // Row i of `out` is E B_i(means + deviation Z), for kLanes means and each of the axis's count + 1 splines.
  void (*normal_splines)(const SplineKnots& axis, const double* means, double deviation, double* out);

  void (*combine)(const Combination& combination, const Run& run, float* out);
  void (*standardise)(const Scaling& scaling, const float* rows, float* out, Index stride, Index n);

  // Keeps the draws, not the padding, where `ended` (if given) is zero.
  void (*mask)(const float* ended, const Run& run, const Mask& mask);

  // sums_i += the sum of row i, for `count` rows.
  void (*sum_rows)(const float* rows, Index count, const Run& run, const Mask& mask, const Sums& sums);

  // sums_j += the sum of feature j. Most of the time goes here.
  void (*sum_ridges)(const Ridges& ridges, const float* summaries, const Run& run, const Mask& mask,
                     const Sums& sums);

  // values[point][j] = feature_j, and slopes[point][j] = a hinge's derivative in z, if asked for.
  // The slopes' rows have no gaps between them.
  void (*store_ridges)(const Ridges& ridges, const float* summaries, Index stride, Index n, float* values,
                       float* slopes, Index out_stride);

  void (*product_float)(const Product<float>& product);
  void (*product_double)(const Product<double>& product);

  // Backward, out[from] is raised to reward + values[to]. Forward, out[to] is raised to values[from] +
  // reward.
  void (*backward_moves)(const Move* moves, Index count, const Maximum& rows);
  void (*forward_moves)(const Move* moves, Index count, const Maximum& rows);

  // The same for transitions. `multipliers` may be null. Forward, a transition has at most one successor.
  void (*backward_transitions)(const Transition* transitions, Index count, const double* multipliers,
                               const Maximum& rows);
  void (*forward_transitions)(const Transition* transitions, Index count, const Maximum& rows);

  // Does `rounds` rounds of independent multiply-adds in registers; returns the operations done (two each).
  double (*multiply_add_peak)(Index rounds);
};

}  // namespace wtca
