// Ridge features on a block of points: a small matrix product with the ridge's shape fused onto it.
// Lanes hold features, so that the sums over points stay in registers.
#pragma once

#include "simd/functions.hpp"

namespace wtca::WTCA_ISA {

// The vectors of arguments held in registers at once.
constexpr int kTile = kBytes == 64 ? 16 : 8;

// z of `Points` points from `point` on, for `Vectors` vectors of features from `feature` on.
// `Known` summaries are certain to exist: their part is unrolled, which saves copying the offsets.
template <int Known, int Points, int Vectors>
WTCA_INLINE void arguments(const Ridges& ridges, Index feature, const float* summaries, Index stride,
                           Floats (&z)[Points][Vectors]) {
  const float* row = ridges.coefficients + feature;
#pragma GCC unroll 16
  for (int p = 0; p < Points; ++p) {
    for (int v = 0; v < Vectors; ++v) z[p][v] = load(row + v * kWidth<float>);
  }
  const auto add_summary = [&]() WTCA_INLINED {
    row += ridges.count;
    const float* values = anchored(summaries);
#pragma GCC unroll 16
    for (int p = 0; p < Points; ++p) {
      for (int v = 0; v < Vectors; ++v)
        z[p][v] = fused(load(row + v * kWidth<float>), splat(values[p]), z[p][v]);
    }
    summaries += stride;
  };
#pragma GCC unroll 4
  for (int i = 0; i < Known; ++i) add_summary();
  for (Index i = Known; i < ridges.summaries; ++i) add_summary();
}

// A feature is the product of two factors, which a sum takes in one multiply-add, and of a constant.
struct Factors {
  Floats first;
  Floats second;
};

template <Shape Kind>
constexpr float kConstant = Kind == Shape::kHinge ? 1 : kCosineScale;

// `one` is the point's mask, and counts only if `Masked`.
template <Shape Kind, bool Masked>
WTCA_INLINE Factors factors(Floats z, const Cosines& cosines, float one) {
  if constexpr (Kind == Shape::kHinge) {
    // The first factor is the hinge's slope. A mask of 0 in place of its cap of 1 switches it off for free.
    const Floats slope = smaller(larger(z, Floats{}), splat(Masked ? one : 1));
    return {slope, z - 0.5F * slope};
  } else {
    const Floats difference = cosines.difference(z);
    return {Masked ? difference * one : difference, cosines.sum_from(difference)};
  }
}

// Adds the features of the `Points` points from `point` on.
template <Shape Kind, int Known, int Points, bool Masked, int Vectors>
WTCA_INLINE void add_tile(const Ridges& ridges, Index feature, const float* summaries, Index stride,
                          const float* mask, Index point, const Cosines (&cosines)[Vectors],
                          Floats (&sums)[2][Vectors]) {
  Floats z[Points][Vectors];
  arguments<Known>(ridges, feature, summaries + point, stride, z);
  const float* ones = anchored(mask + point);
#pragma GCC unroll 16
  for (int p = 0; p < Points; ++p) {
#pragma GCC unroll 2
    for (int v = 0; v < Vectors; ++v) {
      const auto [first, second] = factors<Kind, Masked>(z[p][v], cosines[v], ones[p]);
      sums[p % 2][v] += first * second;  // two chains of additions: less waiting, and less rounding
    }
  }
}

// One path's sums of the features from `feature` on. `summaries` and `mask` start at its first point.
template <Shape Kind, int Known, int Vectors>
WTCA_INLINE void sum_path(const Ridges& ridges, Index feature, const float* summaries, const Run& run,
                          const Mask& mask, double* sums) {
  constexpr int kPoints = kTile / Vectors;
  Cosines cosines[Vectors];
  for (int v = 0; v < Vectors; ++v)
    cosines[v] = Cosines(load(ridges.coefficients + feature + v * kWidth<float>));
  Floats sum[2][Vectors] = {};
  Index point = 0;
  if (*mask.kept == static_cast<float>(run.draws)) {
    for (; point + kPoints <= run.draws; point += kPoints) {
      add_tile<Kind, Known, kPoints, false>(ridges, feature, summaries, run.stride, mask.ones, point, cosines,
                                            sum);
    }
  }
  for (; point < run.draws; point += kPoints) {
    add_tile<Kind, Known, kPoints, true>(ridges, feature, summaries, run.stride, mask.ones, point, cosines,
                                         sum);
  }
  float stored[Vectors * kWidth<float>];
  for (int v = 0; v < Vectors; ++v) store(stored + v * kWidth<float>, sum[0][v] + sum[1][v]);
  for (Index j = 0; j < Vectors * kWidth<float>; ++j)
    sums[feature + j] += double{kConstant<Kind>} * stored[j];
}

template <Shape Kind, int Known, int Vectors>
void sum_tiles(const Ridges& given, Index feature, const float* summaries, const Run& shape, const Mask& mask,
               const Sums& sums) {
  const Ridges ridges = given;
  const Run run = shape;
  for (Index path = 0, first = 0; path < run.paths; ++path, first += run.length) {
    sum_path<Kind, Known, Vectors>(ridges, feature, summaries + first, run,
                                   {mask.ones + first, mask.kept + path}, sums.values + path * sums.stride);
  }
}

template <Shape Kind, int Known = 4>
void sum_shape(const Ridges& ridges, const float* summaries, const Run& run, const Mask& mask,
               const Sums& sums) {
  if constexpr (Known > 0) {
    if (ridges.summaries < Known) return sum_shape<Kind, Known / 4>(ridges, summaries, run, mask, sums);
  }
  Index j = 0;
  for (; j + 2 * kWidth<float> <= ridges.count; j += 2 * kWidth<float>) {
    sum_tiles<Kind, Known, 2>(ridges, j, summaries, run, mask, sums);
  }
  if (j < ridges.count) sum_tiles<Kind, Known, 1>(ridges, j, summaries, run, mask, sums);
}

inline void sum_ridges(const Ridges& ridges, const float* summaries, const Run& run, const Mask& mask,
                       const Sums& sums) {
  if (ridges.shape == Shape::kHinge) {
    sum_shape<Shape::kHinge>(ridges, summaries, run, mask, sums);
  } else {
    sum_shape<Shape::kCosine>(ridges, summaries, run, mask, sums);
  }
}

template <Shape Kind>
void store_shape(const Ridges& given, const float* summaries, Index stride, Index n, float* values,
                 float* slopes, Index out_stride) {
  constexpr int kPoints = 8;
  const Ridges ridges = given;
  for (Index j = 0; j < ridges.count; j += kWidth<float>) {
    const Cosines cosines(load(ridges.coefficients + j));
    for (Index point = 0; point < n; point += kPoints) {
      Floats z[kPoints][1];
      arguments<0>(ridges, j, summaries + point, stride, z);
#pragma GCC unroll 8
      for (int p = 0; p < kPoints; ++p) {
        const auto [first, second] = factors<Kind, false>(z[p][0], cosines, 1);
        store(values + (point + p) * out_stride + j, first * second * kConstant<Kind>);
        if (slopes != nullptr) store(slopes + (point + p) * ridges.count + j, first);
      }
    }
  }
}

inline void store_ridges(const Ridges& ridges, const float* summaries, Index stride, Index n, float* values,
                         float* slopes, Index out_stride) {
  const auto shaped =
      ridges.shape == Shape::kHinge ? store_shape<Shape::kHinge> : store_shape<Shape::kCosine>;
  shaped(ridges, summaries, stride, n, values, slopes, out_stride);
}

}  // namespace wtca::WTCA_ISA
