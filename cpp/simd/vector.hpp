// The compiler's vector types, at the width of the instruction set being built.
#pragma once

#include <cstdint>

#ifdef __SSE2__
#include <immintrin.h>
#endif

#include "simd/kernels.hpp"

#define WTCA_INLINE [[gnu::always_inline]] inline
#define WTCA_INLINED __attribute__((always_inline))  // for a lambda

namespace wtca::WTCA_ISA {

constexpr int kBytes = WTCA_VECTOR_BYTES;

using Floats = float __attribute__((vector_size(kBytes)));
using Doubles = double __attribute__((vector_size(kBytes)));
using Words = std::uint32_t __attribute__((vector_size(kBytes)));
using Ints = std::int32_t __attribute__((vector_size(kBytes)));
using Longs = std::uint64_t __attribute__((vector_size(kBytes)));

template <class T>
struct Traits;

template <>
struct Traits<float> {
  using Vector = Floats;
  using Bits = Words;
  static constexpr int kMantissa = 23;
  static constexpr unsigned kBias = 127;
  static constexpr float kRounder = 0x1.8p23F;  // adding it leaves a whole number in the low bits
  static constexpr float kExpLimit = 87;
  static constexpr int kExpTerms = 8;
  static constexpr int kLogTerms = 5;
};

template <>
struct Traits<double> {
  using Vector = Doubles;
  using Bits = Longs;
  static constexpr int kMantissa = 52;
  static constexpr unsigned kBias = 1023;
  static constexpr double kRounder = 0x1.8p52;
  static constexpr double kExpLimit = 708;
  static constexpr int kExpTerms = 14;
  static constexpr int kLogTerms = 11;
};

template <class T>
using Vector = typename Traits<T>::Vector;

template <class T>
constexpr Index kWidth = kBytes / sizeof(T);

template <class T>
WTCA_INLINE Vector<T> splat(T value) {
  return value - Vector<T>{};
}

template <class T>
WTCA_INLINE Vector<T> load(const T* from) {
  Vector<T> result;
  __builtin_memcpy(&result, from, kBytes);
  return result;
}

template <class T>
WTCA_INLINE void store(T* to, Vector<T> value) {
  using Unaligned [[gnu::aligned(alignof(T))]] = Vector<T>;
  *reinterpret_cast<Unaligned*>(to) = value;
}

// Hides where a pointer came from. Neighbouring vectors then lie at fixed offsets from it, and GCC does not
// spend an instruction and a register on the address of each.
template <class T>
WTCA_INLINE T* anchored(T* pointer) {
  __asm__("" : "+r"(pointer));
  return pointer;
}

// Calls work<G>(p) for the points p..p + G * kWidth - 1, until all n are done, with G as large as it can be.
template <class T, int Group, class Work>
WTCA_INLINE void in_groups(Index n, const Work& work, Index p = 0) {
  for (; p + Group * kWidth<T> <= n; p += Group * kWidth<T>) work.template operator()<Group>(p);
  if constexpr (Group > 1) {
    if (p < n) in_groups<T, Group / 2>(n, work, p);
  }
}

// out = f(in...) on n points.
template <int Group = 8, class T, class F, class... In>
WTCA_INLINE void map(Index n, T* out, const F& f, const In*... in) {
  in_groups<T, Group>(n, [&]<int G>(Index p) WTCA_INLINED {
    [&](T* to, const In*... from) WTCA_INLINED {
#pragma GCC unroll 8
      for (int g = 0; g < G; ++g) store(to + g * kWidth<T>, f(load(from + g * kWidth<T>)...));
    }(anchored(out + p), anchored(in + p)...);
  });
}

// Both give `b` if either is NaN.
template <class V>
WTCA_INLINE V larger(V a, V b) {
  return a > b ? a : b;
}

template <class V>
WTCA_INLINE V smaller(V a, V b) {
  return a < b ? a : b;
}

template <class V>
WTCA_INLINE bool any_above(V a, V b) {
  const auto above = a > b;
  bool found = false;
  for (unsigned i = 0; i < kBytes / sizeof(a[0]); ++i) found |= above[i] != 0;
  return found;
}

template <class V>
WTCA_INLINE V root(V x) {
  for (unsigned i = 0; i < kBytes / sizeof(x[0]); ++i) x[i] = __builtin_sqrt(x[i]);
  return x;
}

// GCC does not find these instructions by itself.
#if WTCA_VECTOR_BYTES == 64 && defined(__AVX512F__)
WTCA_INLINE Floats larger(Floats a, Floats b) { return _mm512_maskz_max_ps(0xFFFF, a, b); }
WTCA_INLINE Floats smaller(Floats a, Floats b) { return _mm512_maskz_min_ps(0xFFFF, a, b); }
WTCA_INLINE Floats root(Floats x) { return _mm512_maskz_sqrt_ps(0xFFFF, x); }
WTCA_INLINE bool any_above(Floats a, Floats b) { return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ) != 0; }
#elif WTCA_VECTOR_BYTES == 32 && defined(__AVX2__)
WTCA_INLINE Floats larger(Floats a, Floats b) { return _mm256_max_ps(a, b); }
WTCA_INLINE Floats smaller(Floats a, Floats b) { return _mm256_min_ps(a, b); }
WTCA_INLINE Floats root(Floats x) { return _mm256_sqrt_ps(x); }
WTCA_INLINE bool any_above(Floats a, Floats b) {
  return _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_GT_OQ)) != 0;
}
#elif WTCA_VECTOR_BYTES == 16 && defined(__SSE2__)
WTCA_INLINE Floats larger(Floats a, Floats b) { return _mm_max_ps(a, b); }
WTCA_INLINE Floats smaller(Floats a, Floats b) { return _mm_min_ps(a, b); }
WTCA_INLINE Floats root(Floats x) { return _mm_sqrt_ps(x); }
WTCA_INLINE bool any_above(Floats a, Floats b) { return _mm_movemask_ps(_mm_cmpgt_ps(a, b)) != 0; }
#endif

// a * b + c, rounded once wherever the processor can. Left to itself, the compiler may fuse it in one place
// and not in another, and the two terms of a penalty must agree to the last bit.
WTCA_INLINE Floats fused(Floats a, Floats b, Floats c) {
#if WTCA_VECTOR_BYTES == 64 && defined(__AVX512F__)
  return _mm512_fmadd_ps(a, b, c);
#elif WTCA_VECTOR_BYTES == 32 && defined(__FMA__)
  return _mm256_fmadd_ps(a, b, c);
#elif defined(__FMA__) || defined(__ARM_FEATURE_FMA) || defined(__FP_FAST_FMAF)
  for (int i = 0; i < kWidth<float>; ++i) c[i] = __builtin_fmaf(a[i], b[i], c[i]);
  return c;
#else
  return a * b + c;
#endif
}

WTCA_INLINE float total(Floats x) {
  using Quarter = float __attribute__((vector_size(16)));
  Quarter parts[kBytes / 16];
  __builtin_memcpy(static_cast<void*>(parts), &x, kBytes);
  for (int i = 1; i < kBytes / 16; ++i) parts[0] += parts[i];
  const Quarter halves = parts[0] + Quarter{parts[0][2], parts[0][3], parts[0][2], parts[0][3]};
  return halves[0] + halves[1];
}

}  // namespace wtca::WTCA_ISA
