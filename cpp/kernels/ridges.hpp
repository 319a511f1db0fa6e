// Ridge features on a block of points: a small matrix product with the ridge's shape fused onto it.
// Lanes hold features, so that the sums over points stay in registers.
#pragma once

#include "kernels/functions.hpp"

namespace wtca::WTCA_ISA {

// z of `Points` points from `point` on, for `Vectors` vectors of features from `feature` on.
// `Known` summaries are certain to exist: their part is unrolled, which saves copying the offsets.
template <int Known, int Points, int Vectors>
WTCA_INLINE void arguments(const Ridges& ridges, Index feature, const float* summaries, Index stride,
                           Floats (&z)[Points][Vectors]) {
  const float* row = ridges.coefficients + feature;
  for (int p = 0; p < Points; ++p) {
    for (int v = 0; v < Vectors; ++v) z[p][v] = load(row + v * kWidth<float>);
  }
  const auto add_summary = [&]() __attribute__((always_inline)) {
    row += ridges.count;
    for (int p = 0; p < Points; ++p) {
      for (int v = 0; v < Vectors; ++v) z[p][v] += load(row + v * kWidth<float>) * summaries[p];
    }
    summaries += stride;
  };
#pragma GCC unroll 4
  for (int i = 0; i < Known; ++i) add_summary();
  for (Index i = Known; i < ridges.summaries; ++i) add_summary();
}

// The hinge is slope * (z - slope / 2). A mask of 0 in place of the cap of 1 switches it off for free.
WTCA_INLINE Floats hinge_slope(Floats z, float cap) { return smaller(larger(z, Floats{}), splat(cap)); }

template <Shape Kind, int Known, int Vectors>
void sum_tile(const Ridges& ridges, Index feature, const float* summaries, const float* mask, Index stride,
              Index n, double* sums) {
  constexpr int kPoints = 8 / Vectors;
  Floats sum[Vectors] = {};
  for (Index point = 0; point < n; point += kPoints) {
    Floats z[kPoints][Vectors];
    arguments<Known>(ridges, feature, summaries + point, stride, z);
#pragma GCC unroll 8
    for (int p = 0; p < kPoints; ++p) {
#pragma GCC unroll 2
      for (int v = 0; v < Vectors; ++v) {
        if constexpr (Kind == Shape::kHinge) {
          const Floats slope = hinge_slope(z[p][v], mask[point + p]);
          sum[v] += slope * (z[p][v] - 0.5F * slope);
        } else {
          sum[v] += mask[point + p] * cosine(z[p][v]);
        }
      }
    }
  }
  float stored[Vectors * kWidth<float>];
  for (int v = 0; v < Vectors; ++v) store(stored + v * kWidth<float>, sum[v]);
  for (Index j = 0; j < Vectors * kWidth<float>; ++j) sums[feature + j] += stored[j];
}

template <Shape Kind, int Known = 4>
void sum_shape(const Ridges& ridges, const float* summaries, const float* mask, Index stride, Index n,
               double* sums) {
  if constexpr (Known > 0) {
    if (ridges.summaries < Known) return sum_shape<Kind, Known / 4>(ridges, summaries, mask, stride, n, sums);
  }
  Index j = 0;
  for (; j + 2 * kWidth<float> <= ridges.count; j += 2 * kWidth<float>) {
    sum_tile<Kind, Known, 2>(ridges, j, summaries, mask, stride, n, sums);
  }
  if (j < ridges.count) sum_tile<Kind, Known, 1>(ridges, j, summaries, mask, stride, n, sums);
}

inline void sum_ridges(const Ridges& ridges, const float* summaries, const float* mask, Index stride, Index n,
                       double* sums) {
  if (ridges.shape == Shape::kHinge) {
    sum_shape<Shape::kHinge>(ridges, summaries, mask, stride, n, sums);
  } else {
    sum_shape<Shape::kCosine>(ridges, summaries, mask, stride, n, sums);
  }
}

inline void store_ridges(const Ridges& given, const float* summaries, Index stride, Index n, float* values,
                         float* slopes, Index out_stride) {
  constexpr int kPoints = 8;
  const Ridges ridges = given;
  for (Index point = 0; point < n; point += kPoints) {
    for (Index j = 0; j < ridges.count; j += kWidth<float>) {
      Floats z[kPoints][1];
      arguments<0>(ridges, j, summaries + point, stride, z);
#pragma GCC unroll 8
      for (int p = 0; p < kPoints; ++p) {
        const Index at = (point + p) * out_stride + j;
        const Floats slope = hinge_slope(z[p][0], 1);
        store(values + at,
              ridges.shape == Shape::kHinge ? slope * (z[p][0] - 0.5F * slope) : cosine(z[p][0]));
        if (slopes != nullptr) store(slopes + at, slope);
      }
    }
  }
}

}  // namespace wtca::WTCA_ISA
