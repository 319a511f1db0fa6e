// One instruction set's table. CMake compiles this file once for each, in the namespace WTCA_ISA.
#include "simd/bellman.hpp"
#include "simd/draws.hpp"
#include "simd/interpreter.hpp"
#include "simd/product.hpp"
#include "simd/ridges.hpp"

namespace wtca::WTCA_ISA {
namespace {

void exp_in_place(double* values, Index n) {
  for (Index p = 0; p < n; p += kWidth<double>) store(values + p, exp<double>(load(values + p)));
}

void normal_cdf_in_place(double* values, Index n) {
  for (Index p = 0; p < n; p += kWidth<double>) store(values + p, normal_cdf<double>(load(values + p)));
}

// E max(0, m + s Z)^2 = (m^2 + s^2) Phi(m/s) + m s phi(m/s).
WTCA_INLINE Doubles mean_square(Doubles m, double s, double inverse) {
  const Doubles d = m * inverse;
  const Doubles bell = exp<double>(d * d * -0.5);
  const Doubles tail = bell * tail_ratio<double>(d);
  return (m * m + s * s) * (d < 0 ? tail : 1 - tail) + m * bell * (s * 0.3989422804014327);
}

// hinge(z) = (max(0, z)^2 - max(0, z - 1)^2) / 2 = z - 1/2 + hinge(1 - z). The side that is small loses no
// digits.
void normal_hinges(double* means, const double* deviations, Index rows, Index n) {
  for (Index j = 0; j < rows; ++j, means += n) {
    const double s = larger(deviations[j], 1e-9);
    const auto expected = [s, inverse = 1 / s](Doubles m) WTCA_INLINED {
      const Doubles u = smaller(m, 1 - m);
      return larger(m - 0.5, Doubles{}) + 0.5 * (mean_square(u, s, inverse) - mean_square(u - 1, s, inverse));
    };
    map<2>(n, means, expected, means);
  }
}

// With m_j = E max(0, u - knot_j)^2, the splines are third differences:
//
//     H_j = (m_j - m_(j+1)) per_width_j,   S_j = (H_(j-1) - H_j) per_span_j,   B_j = S_(j-1) - S_j,
//
// from H_(-1) = 2 (u - knot_0) and S_(-1) = 1.
void normal_splines(const SplineKnots& axis, const double* means, double deviation, double* out) {
  const double s = larger(deviation, 1e-9);
  for (Index j = 0; j < axis.count; ++j) {
    const auto square = [s, inverse = 1 / s, knot = axis.knots[j]](Doubles mean)
                            WTCA_INLINED { return mean_square(mean - knot, s, inverse); };
    map<2>(kLanes, out + j * kLanes, square, means);
  }
  for (Index lane = 0; lane < kLanes; lane += kWidth<double>) {
    Doubles hinge = 2 * (load(means + lane) - axis.knots[0]);
    Doubles step = splat(1.0);
    double* row = out + lane;
    store(row + axis.count * kLanes, Doubles{});
    for (Index j = 0; j < axis.count; ++j, row += kLanes) {
      const Doubles next_hinge = (load(row) - load(row + kLanes)) * axis.per_width[j];
      const Doubles next_step = (hinge - next_hinge) * axis.per_span[j];
      store(row, step - next_step);
      hinge = next_hinge;
      step = next_step;
    }
    store(row, step);
  }
}

double multiply_add_peak(Index rounds) {
  constexpr int kChains = 12;
  volatile float opaque = 0.5F;
  const Floats factor = splat<float>(opaque);
  Floats chains[kChains];
  for (auto& chain : chains) chain = splat<float>(opaque);
  for (Index round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
    for (auto& chain : chains) chain = chain * factor + factor;
  }
  for (const auto& chain : chains) opaque = total(chain);
  return 2.0 * static_cast<double>(rounds * kChains * kWidth<float>);
}

}  // namespace

extern const Kernels kTable;
const Kernels kTable{.name = WTCA_ISA_NAME,
                     .run_float = run<float>,
                     .run_double = run<double>,
                     .random_words = random_words,
                     .normals = normals,
                     .exp = exp_in_place,
                     .normal_cdf = normal_cdf_in_place,
                     .normal_hinges = normal_hinges,
                     .normal_splines = normal_splines,
                     .combine = combine,
                     .standardise = standardise,
                     .mask = mask,
                     .sum_rows = sum_rows,
                     .sum_ridges = sum_ridges,
                     .store_ridges = store_ridges,
                     .product_float = product<float>,
                     .product_double = product<double>,
                     .backward_moves = backward_moves,
                     .forward_moves = forward_moves,
                     .backward_transitions = backward_transitions,
                     .forward_transitions = forward_transitions,
                     .multiply_add_peak = multiply_add_peak};

}  // namespace wtca::WTCA_ISA
