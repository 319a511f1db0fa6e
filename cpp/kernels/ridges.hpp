// Ridge features on a block of points: a small matrix product with the ridge's shape fused onto it.
// Lanes hold features, so that the sums over points stay in registers.
#pragma once

#include "kernels/functions.hpp"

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
      for (int v = 0; v < Vectors; ++v) z[p][v] += load(row + v * kWidth<float>) * values[p];
    }
    summaries += stride;
  };
#pragma GCC unroll 4
  for (int i = 0; i < Known; ++i) add_summary();
  for (Index i = Known; i < ridges.summaries; ++i) add_summary();
}

// The hinge is slope * (z - slope / 2). A mask of 0 in place of the cap of 1 switches it off for free.
WTCA_INLINE Floats hinge_slope(Floats z, float cap) { return smaller(larger(z, Floats{}), splat(cap)); }

// sum + h^2 if `keep` has all bits set, and sum if it has none.
WTCA_INLINE Floats add_square(Floats sum, Floats h, const std::uint32_t& keep) {
#if WTCA_VECTOR_BYTES == 64 && defined(__AVX512F__)
  __mmask16 lanes = 0;
  __asm__("kmovw %1, %0" : "=k"(lanes) : "m"(keep));  // GCC would go through a general register
  return _mm512_mask3_fmadd_ps(h, h, sum, lanes);
#else
  const auto kept = __builtin_bit_cast(Floats, __builtin_bit_cast(Words, h) & keep);
  return sum + kept * kept;
#endif
}

// One path's sums of the features from `feature` on. `summaries` and `mask` start at its first point.
template <Shape Kind, int Known, int Vectors>
WTCA_INLINE void sum_tile(const Ridges& ridges, Index feature, const float* summaries, const Run& run,
                          const Mask& mask, double* sums) {
  constexpr int kPoints = kTile / Vectors;
  Floats sum[2][Vectors] = {};  // two chains of additions, so that none waits for the one before
  for (Index point = 0; point < run.draws; point += kPoints) {
    Floats z[kPoints][Vectors];
    arguments<Known>(ridges, feature, summaries + point, run.stride, z);
    const float* ones = anchored(mask.ones + point);
    const std::uint32_t* bits = anchored(mask.bits + point);
#pragma GCC unroll 16
    for (int p = 0; p < kPoints; ++p) {
#pragma GCC unroll 2
      for (int v = 0; v < Vectors; ++v) {
        Floats& chain = sum[p % 2][v];
        if constexpr (Kind == Shape::kHinge) {
          const Floats slope = hinge_slope(z[p][v], ones[p]);
          chain += slope * (z[p][v] - 0.5F * slope);
        } else {
          chain = add_square(chain, half_cosine(z[p][v]), bits[p]);
        }
      }
    }
  }
  float stored[Vectors * kWidth<float>];
  for (int v = 0; v < Vectors; ++v) store(stored + v * kWidth<float>, sum[0][v] + sum[1][v]);
  const double kept = *mask.kept;
  for (Index j = 0; j < Vectors * kWidth<float>; ++j) {
    sums[feature + j] += Kind == Shape::kHinge ? stored[j] : double{kCosineScale} * stored[j] - kept;
  }
}

template <Shape Kind, int Known, int Vectors>
void sum_tiles(const Ridges& given, Index feature, const float* summaries, const Run& shape, const Mask& mask,
               const Sums& sums) {
  const Ridges ridges = given;
  const Run run = shape;
  for (Index path = 0, first = 0; path < run.paths; ++path, first += run.length) {
    sum_tile<Kind, Known, Vectors>(ridges, feature, summaries + first, run,
                                   {mask.ones + first, mask.bits + first, mask.kept + path},
                                   sums.values + path * sums.stride);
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
        const Floats slope = hinge_slope(z[p][0], 1);
        store(values + (point + p) * out_stride + j,
              ridges.shape == Shape::kHinge ? slope * (z[p][0] - 0.5F * slope) : cosine(z[p][0]));
        if (slopes != nullptr) store(slopes + (point + p) * ridges.count + j, slope);
      }
    }
  }
}

}  // namespace wtca::WTCA_ISA
