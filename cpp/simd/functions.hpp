// Elementary functions of vectors. fit_polynomials.py makes the fitted coefficients.
#pragma once

#include "simd/vector.hpp"

namespace wtca::WTCA_ISA {

// clang-format off
constexpr double kLog2[] = {
    1.4426949948930443, -0.7213529313629661, 0.48091670800038466, -0.36022518246149043, 0.2872888823710548,
    -0.24927182206674256, 0.23265257883622353, -0.1427597344002475};
constexpr double kCentre[] = {
    1.2533136878830335, 0.2274423859104927, 0.007817043381273729, -0.0010610022388785113,
    -6.639406566658781e-05, 1.909108480591555e-05, -1.3028702829429044e-06, 2.6089280000420002e-08,
    3.776237878023027e-10};
constexpr double kFringe[] = {
    4.771740661231627, 1.1863719786041471, 0.0029879868454136442, -0.0015578929317808798,
    0.0006635371404447293, -0.00032243964738925103, 0.00017015128688273426, -9.145962549888606e-05,
    2.972210040624994e-05, 4.404504987731604e-06, -4.298997695835568e-06};
constexpr double kTail[] = {
    0.18882128260393766, 0.15197416049296986, 0.09678435018562132, 0.04663046449016037, 0.015099143719911575,
    0.0018850472358860912, -0.000869923047402114, -0.00040770455279482115, 3.3335723690176773e-05,
    5.7773381091339235e-05, -4.754267894996255e-07, -8.784988440422674e-06, 1.744587712137196e-07,
    1.4776505374660427e-06, -1.4872011688387835e-07, -2.5255323808822146e-07, 5.755795093706158e-08,
    3.707088771504552e-08, -1.3572599260148918e-08, -3.2772394922064035e-09, 1.5672032286543583e-09};
constexpr float kHalfCosine[] = {-1.515679955482483, 2.345137596130371, 5.682409286499023, -8.387354850769043};
constexpr float kCosineScale = 0.09652073445246073;
constexpr double kExpSeries[] = {
    1.0, 1.0, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040, 1.0 / 40320, 1.0 / 362880,
    1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800};
constexpr double kAtanhSeries[] = {
    1.0, 1.0 / 3, 1.0 / 5, 1.0 / 7, 1.0 / 9, 1.0 / 11, 1.0 / 13, 1.0 / 15, 1.0 / 17, 1.0 / 19, 1.0 / 21};
// clang-format on

// log 2, split so that its first part times an exponent is exact.
constexpr double kLog2High = 0.693359375;
constexpr double kLog2Low = -2.12194440054690583e-4;

// Horner's rule on the even and the odd powers apart: two short chains of dependent operations.
template <class T, int Terms>
WTCA_INLINE Vector<T> polynomial(const double* coefficients, Vector<T> x) {
  const Vector<T> square = x * x;
  Vector<T> chains[2];
#pragma GCC unroll 32
  for (int i = Terms - 1; i >= 0; --i) {
    const auto c = static_cast<T>(coefficients[i]);
    chains[i % 2] = i >= Terms - 2 ? splat(c) : chains[i % 2] * square + c;
  }
  return chains[1] * x + chains[0];
}

// Within 3 units in the last place; 0 and infinity beyond the exponent's range.
template <class T>
WTCA_INLINE Vector<T> exp(Vector<T> x) {
  using Type = Traits<T>;
  const Vector<T> shifted = x * T(1 / (kLog2High + kLog2Low)) + Type::kRounder;
  const Vector<T> k = shifted - Type::kRounder;
  const Vector<T> rest = x - k * T(kLog2High) - k * T(kLog2Low);
  const auto power = (__builtin_bit_cast(typename Type::Bits, shifted) + Type::kBias) << Type::kMantissa;
  const Vector<T> y = polynomial<T, Type::kExpTerms>(kExpSeries, rest) * __builtin_bit_cast(Vector<T>, power);
  return x > Type::kExpLimit ? splat(T(__builtin_inf())) : (x < -Type::kExpLimit ? Vector<T>{} : y);
}

// For normal, positive, finite x = m 2^k with m near 1: log m = 2 atanh((m - 1) / (m + 1)).
template <class T>
WTCA_INLINE Vector<T> log_of_positive(Vector<T> x) {
  using Type = Traits<T>;
  using Bits = typename Type::Bits;
  const Bits biased = __builtin_bit_cast(Bits, x * T(1.4140625)) >> Type::kMantissa;
  const auto m = __builtin_bit_cast(
      Vector<T>, __builtin_bit_cast(Bits, x) - ((biased - Type::kBias) << Type::kMantissa));
  const Vector<T> k =
      __builtin_bit_cast(Vector<T>, biased + __builtin_bit_cast(Bits, splat(Type::kRounder))) -
      (Type::kRounder + Type::kBias);
  const Vector<T> s = (m - 1) / (m + 1);
  return k * T(kLog2High) + (k * T(kLog2Low) + 2 * s * polynomial<T, Type::kLogTerms>(kAtanhSeries, s * s));
}

template <class T>
WTCA_INLINE Vector<T> log(Vector<T> x) {
  const Vector<T> infinity = splat(T(__builtin_inf()));
  const Vector<T> outside = x == 0 ? -infinity : (x == infinity ? infinity : splat(T(__builtin_nan(""))));
  return ((x > 0) & (x < infinity)) ? log_of_positive<T>(x) : outside;
}

// Phi(-|x|) exp(x^2 / 2).
template <class T>
WTCA_INLINE Vector<T> tail_ratio(Vector<T> x) {
  const Vector<T> t = 4 / (4 + larger(x, -x));
  return t * polynomial<T, 21>(kTail, 2 * t - 1);
}

// Within 1e-14 in double precision.
template <class T>
WTCA_INLINE Vector<T> normal_cdf(Vector<T> x) {
  const Vector<T> tail = exp<T>(x * x * T(-0.5)) * tail_ratio<T>(x);
  return x < 0 ? tail : 1 - tail;
}

// The top bit gives a normal's sign, and the others the distance p from the nearer end of (0, 1).
WTCA_INLINE Floats twice_distance(Words bits) {
  const auto whole = __builtin_bit_cast(Ints, bits);
  const Ints from_end = whole ^ (whole >> 31);
  return __builtin_convertvector(from_end, Floats) * 0x1p-31F + 0x1p-32F;
}

// -log2(4 p (1 - p)), of which the quantile is a smooth function.
WTCA_INLINE Floats tail_depth(Words bits) {
  constexpr std::int32_t kRootOfHalf = 0x3F3504F3;
  const Floats twice_p = twice_distance(bits);
  const auto mass = __builtin_bit_cast(Ints, twice_p * (2 - twice_p));
  const Ints exponent = (mass - kRootOfHalf) >> 23;
  const Floats x = __builtin_bit_cast(Floats, mass - exponent * (1 << 23)) - 1;
  return -__builtin_convertvector(exponent, Floats) - x * polynomial<float, 8>(kLog2, x);
}

// One draw in 500 is on the fringe, so most vectors skip its polynomial.
WTCA_INLINE Floats normal_quantile(Words bits, Floats depth) {
  Floats ratio = polynomial<float, 9>(kCentre, depth);
  if (any_above(depth, splat(8.0F))) [[unlikely]] {
    ratio = depth > 8 ? polynomial<float, 11>(kFringe, root(depth) - 4.25F) : ratio;
  }
  const auto below = __builtin_bit_cast(Words, (twice_distance(bits) - 1) * ratio);
  return __builtin_bit_cast(Floats, below ^ (bits & 0x80000000U));
}

// x less the nearest whole number, for |x| < 2^22.
WTCA_INLINE Floats fraction(Floats x) {
#if WTCA_VECTOR_BYTES == 64 && defined(__AVX512DQ__)
  return _mm512_maskz_reduce_ps(0xFFFF, x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
#else
  return x - ((x + Traits<float>::kRounder) - Traits<float>::kRounder);
#endif
}

// cos(2 pi turns) = kCosineScale h^2 - 1, where h is a multiple of cos(pi r) and r is the fraction of a turn.
// h is a quartic in r^2, arranged to take four multiply-adds. Another `last` than kHalfCosine[3] shifts it.
WTCA_INLINE Floats half_cosine(Floats turns, Floats last) {
  const Floats r = fraction(turns);
  const Floats w = fused(r, r, splat(kHalfCosine[0]));
  const Floats y = fused(w, w, splat(kHalfCosine[1]));
  return fused(y, y, fused(w, splat(kHalfCosine[2]), last));
}

// Cosines as changes from those of `offsets`: kCosineScale (h - h_0) (h + h_0).
//
// A cosine that hardly varies can have a huge weight. Adding up its values would round them all the same way,
// and so move the penalty's mean. The rounding of a sum of changes is as small as the changes are.
class Cosines {
 public:
  Cosines() = default;
  WTCA_INLINE explicit Cosines(Floats offsets)
      : last_(kHalfCosine[3] - half_cosine(offsets, splat(kHalfCosine[3]))),
        twice_(2 * (kHalfCosine[3] - last_)) {}

  [[nodiscard]] WTCA_INLINE Floats difference(Floats turns) const { return half_cosine(turns, last_); }
  [[nodiscard]] WTCA_INLINE Floats sum_from(Floats difference) const { return difference + twice_; }

 private:
  Floats last_{};
  Floats twice_{};
};

}  // namespace wtca::WTCA_ISA
