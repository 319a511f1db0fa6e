// Elementary functions of vectors. fit_polynomials.py makes the fitted coefficients.
#pragma once

#include "kernels/vector.hpp"

namespace wtca::WTCA_ISA {

// clang-format off
constexpr double kQuantile[] = {
    3.055378179291003, 3.1698102468336566, 0.42557436601025334, -0.8122476934674511, 0.8943094562678803,
    -0.0980098872205634, -1.2007748819187978, 1.184727316928886, 0.93549075079112, -2.2103726907334242,
    -0.10659280243230801, 2.4916327345371503, -0.7009054773006459, -1.7917146053064963, 0.8536269504900127,
    0.7503102512702372, -0.4530175512190908, -0.13857647041961746, 0.0957849504744732};
constexpr double kTail[] = {
    0.18882128260393766, 0.15197416049296986, 0.09678435018562132, 0.04663046449016037, 0.015099143719911575,
    0.0018850472358860912, -0.000869923047402114, -0.00040770455279482115, 3.3335723690176773e-05,
    5.7773381091339235e-05, -4.754267894996255e-07, -8.784988440422674e-06, 1.744587712137196e-07,
    1.4776505374660427e-06, -1.4872011688387835e-07, -2.5255323808822146e-07, 5.755795093706158e-08,
    3.707088771504552e-08, -1.3572599260148918e-08, -3.2772394922064035e-09, 1.5672032286543583e-09};
constexpr double kCosine[] = {
    0.9999991998413434, -19.738978175861273, 64.92858783993262, -85.27084362689533, 58.786940762944745,
    -21.065429407375632};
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

// Within 1e-14 in double precision.
template <class T>
WTCA_INLINE Vector<T> normal_cdf(Vector<T> x) {
  const Vector<T> t = 4 / (4 + larger(x, -x));
  const Vector<T> tail = exp<T>(x * x * T(-0.5)) * t * polynomial<T, 21>(kTail, 2 * t - 1);
  return x < 0 ? tail : 1 - tail;
}

// The top bit gives a normal's sign, and the others the distance p from the nearer end of (0, 1).
WTCA_INLINE Ints is_negative(Words bits) { return __builtin_bit_cast(Ints, ~bits) >> 31; }

WTCA_INLINE Floats twice_distance(Words bits) {
  const Ints from_end = __builtin_bit_cast(Ints, ~bits) ^ is_negative(bits);
  return __builtin_convertvector(from_end, Floats) * 0x1p-31F + 0x1p-32F;
}

// The root of -log(4 p (1 - p)), in which the quantile is nearly linear.
WTCA_INLINE Floats tail_depth(Words bits) {
  const Floats twice_p = twice_distance(bits);
  return root(larger(-log_of_positive<float>(twice_p * (2 - twice_p)), Floats{}));
}

WTCA_INLINE Floats normal_quantile(Words bits, Floats depth) {
  const Floats size = (1 - twice_distance(bits)) * polynomial<float, 19>(kQuantile, depth * (1 / 2.32F) - 1);
  return is_negative(bits) ? -size : size;
}

// x less the nearest whole number, for |x| < 2^22.
WTCA_INLINE Floats fraction(Floats x) {
#if WTCA_VECTOR_BYTES == 64 && defined(__AVX512DQ__)
  return _mm512_maskz_reduce_ps(0xFFFF, x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
#else
  return x - ((x + Traits<float>::kRounder) - Traits<float>::kRounder);
#endif
}

// cos(2 pi turns).
WTCA_INLINE Floats cosine(Floats turns) {
  const Floats rest = fraction(turns);
  const Floats square = rest * rest;
  Floats y = splat(static_cast<float>(kCosine[5]));
#pragma GCC unroll 8
  for (int i = 4; i >= 0; --i) y = y * square + static_cast<float>(kCosine[i]);
  return y;
}

}  // namespace wtca::WTCA_ISA
