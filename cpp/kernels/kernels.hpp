// The hot loops, as a table of plain functions.
//
// kernels.cpp is compiled once for each instruction set. It uses no Eigen, no library template and no
// inline function with external linkage, so the linker cannot mix up the builds.
#pragma once

#include <cstddef>
#include <cstdint>

namespace wtca {

using Index = std::ptrdiff_t;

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
  kWhere,    // operand_1 where operand_0 is not zero, else operand_2
  kLargest,  // the `size` largest operands, in falling order, into `size` rows
  kLookup,   // c_i with i = operand_0 rounded and held within 0..size-1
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

// The function of z = offset + direction . summaries that makes a ridge feature.
enum class Shape : std::uint8_t {
  kHinge,   // max(0, z - 1/2), rounded to z^2/2 on 0 < z < 1
  kCosine,  // cos(2 pi z), within 1e-6
};

struct Ridges {
  Shape shape;
  const float* coefficients;  // (1 + summaries) x count, offsets first
  Index summaries;
  Index count;  // padded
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

// In every kernel, row i of a block of n points starts at i * stride.
struct Kernels {
  const char* name;

  void (*run_float)(const Code& code, Index stage, float* rows, Index stride, Index n);
  void (*run_double)(const Code& code, Index stage, double* rows, Index stride, Index n);

  // Standard normal quantiles of (bits ^ flip + 1/2) / 2^32, within 2e-6. Odd about the middle.
  void (*normals)(const std::uint32_t* bits, std::uint32_t flip, float* out, Index n);
  void (*exp)(double* values, Index n);
  void (*normal_cdf)(double* values, Index n);

  // out_i = carry_i * noise_i for i < multiplied, and carry_i + noise_i after that.
  void (*combine)(const float* carry, const float* const* noise, Index rows, Index multiplied, float* out,
                  Index stride, Index n);

  // mask = 1 for the first `count` points where `ended` (if given) is zero, else 0. Returns its sum.
  float (*mask)(const float* ended, Index count, float* mask, Index n);

  // out_i = mask * (rows[picks_i] - centre_i) * scale_i, held within +-1e6 (NaN too); sums_i += its sum.
  void (*standardise)(const float* rows, const int* picks, const float* centre, const float* scale,
                      Index count, const float* mask, float* out, Index stride, Index n, double* sums);

  // sums_j += the sum over points of mask * feature_j. Nearly all of the time goes here.
  void (*sum_ridges)(const Ridges& ridges, const float* summaries, const float* mask, Index stride, Index n,
                     double* sums);

  // values[point][j] = feature_j, and slopes[point][j] = a hinge's derivative in z, if asked for.
  void (*store_ridges)(const Ridges& ridges, const float* summaries, Index stride, Index n, float* values,
                       float* slopes, Index out_stride);

  void (*product_float)(const Product<float>& product);
  void (*product_double)(const Product<double>& product);

  // Does `rounds` rounds of independent multiply-adds in registers; returns the operations done (two each).
  double (*multiply_add_peak)(Index rounds);
};

}  // namespace wtca
