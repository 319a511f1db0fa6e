// Runs a compiled expression on a block of points, one instruction over the whole block at a time.
#pragma once

#include "kernels/functions.hpp"

namespace wtca::WTCA_ISA {

// One instruction, bound to its rows and to its stage's constants.
template <class T>
struct Operation {
  T* rows;
  Index stride;
  Index n;
  const int* operands;
  int count;
  const double* constants;
  T* out;

  [[nodiscard]] const T* operand(int i) const { return rows + operands[i] * stride; }

  template <class F>
  WTCA_INLINE void unary(F f) const {
    const T* a = operand(0);
    for (Index p = 0; p < n; p += kWidth<T>) store(out + p, f(load(a + p)));
  }

  template <class F>
  WTCA_INLINE void binary(F f) const {
    const T* a = operand(0);
    const T* b = operand(1);
#pragma GCC unroll 2
    for (Index p = 0; p < n; p += kWidth<T>) store(out + p, f(load(a + p), load(b + p)));
  }

  void where() const {
    for (Index p = 0; p < n; p += kWidth<T>) {
      const Vector<T> test = load(operand(0) + p);
      const Vector<T> chosen = test != 0 ? load(operand(1) + p) : load(operand(2) + p);
      store(out + p, test == test ? chosen : test);  // NOLINT(misc-redundant-expression): NaN passes on
    }
  }

  void lookup(int size) const {
    for (Index p = 0; p < n; ++p) {
      const T at = operand(0)[p];
      const int i = at > 0 ? (at < T(size - 1) ? __builtin_lrint(at) : size - 1) : 0;
      out[p] = __builtin_isnan(at) ? at : static_cast<T>(constants[i]);
    }
  }

  // Works on `Group` vectors at once, and skips zero weights: a stage may use only part of a curve.
  template <int Group>
  void linear(Index p = 0) const {
    for (; p + Group * kWidth<T> <= n; p += Group * kWidth<T>) {
      Vector<T> sums[Group];
      for (auto& sum : sums) sum = splat(static_cast<T>(constants[0]));
      for (int i = 0; i < count; ++i) {
        if (constants[i + 1] == 0) continue;
        const auto weight = static_cast<T>(constants[i + 1]);
        for (int g = 0; g < Group; ++g) sums[g] += weight * load(operand(i) + p + g * kWidth<T>);
      }
      for (int g = 0; g < Group; ++g) store(out + p + g * kWidth<T>, sums[g]);
    }
    if constexpr (Group > 1) {
      if (p < n) linear<Group / 2>(p);
    }
  }

  // Insertion into a sorted list held in registers. Among many operands most are too small in every
  // lane, and are skipped. Doubles give the rewards, so there a NaN operand must make the result NaN.
  template <int Slots>
  void largest(int size) const {
    const bool skip = count > 4 * Slots && Slots > 2;
    for (Index p = 0; p < n; p += kWidth<T>) {
      Vector<T> top[Slots];
      Vector<T> poison{};
      for (auto& slot : top) slot = splat(T(-__builtin_inf()));
      for (int i = 0; i < count; ++i) {
        Vector<T> x = load(operand(i) + p);
        if constexpr (sizeof(T) == 8) poison = x == x ? poison : x;  // NOLINT(misc-redundant-expression)
        if (skip && !any_above(x, top[Slots - 1])) continue;
#pragma GCC unroll 32
        for (int k = 0; k < Slots; ++k) {
          const Vector<T> low = smaller(x, top[k]);
          top[k] = larger(x, top[k]);
          x = low;
        }
      }
#pragma GCC unroll 32
      for (int k = 0; k < Slots; ++k) {
        if (k < size) store(out + k * stride + p, sizeof(T) == 8 ? top[k] + poison : top[k]);
      }
    }
  }

  // The single largest, in single precision: a plain maximum, on `Group` vectors at once.
  template <int Group>
  void maximum(Index p = 0) const {
    for (; p + Group * kWidth<T> <= n; p += Group * kWidth<T>) {
      Vector<T> tops[Group];
      for (auto& top : tops) top = splat(T(-__builtin_inf()));
      for (int i = 0; i < count; ++i) {
        for (int g = 0; g < Group; ++g) tops[g] = larger(load(operand(i) + p + g * kWidth<T>), tops[g]);
      }
      for (int g = 0; g < Group; ++g) store(out + p + g * kWidth<T>, tops[g]);
    }
    if constexpr (Group > 1) {
      if (p < n) maximum<Group / 2>(p);
    }
  }

  template <int Slots, int... More>
  void largest_in_fewest(int size) const {
    if constexpr (sizeof...(More) > 0) {
      if (size > Slots) return largest_in_fewest<More...>(size);
    }
    if constexpr (Slots == 1 && sizeof(T) == 4) {
      maximum<8>();
    } else {
      largest<Slots>(size);
    }
  }
};

// 1 where `holds`, 0 where `fails`, and NaN where neither does.
template <class T, class Mask>
WTCA_INLINE Vector<T> truth(Mask holds, Mask fails) {
  return holds ? splat(T(1)) : (fails ? Vector<T>{} : splat(T(__builtin_nan(""))));
}

template <class T>
void run(const Code& code, Index stage, T* rows, Index stride, Index n) {
  using V = Vector<T>;
  for (Index i = 0; i < code.count; ++i) {
    const Instruction& step = code.instructions[i];
    const Operation<T> operation{rows,
                                 stride,
                                 n,
                                 code.operands + step.first_operand,
                                 step.operand_count,
                                 code.constants + step.first_constant + stage * step.constant_stride,
                                 rows + step.out * stride};
    // clang-format off
    switch (step.op) {
      case Op::kLinear:    operation.template linear<8>(); break;
      case Op::kMultiply:  operation.binary([](V a, V b) { return a * b; }); break;
      case Op::kDivide:    operation.binary([](V a, V b) { return a / b; }); break;
      case Op::kExp:       operation.unary([](V a) { return exp<T>(a); }); break;
      case Op::kLog:       operation.unary([](V a) { return log<T>(a); }); break;
      case Op::kSqrt:      operation.unary([](V a) { return root(a); }); break;
      case Op::kNormalCdf: operation.unary([](V a) { return normal_cdf<T>(a); }); break;
      case Op::kLess:      operation.binary([](V a, V b) { return truth<T>(a < b, a >= b); }); break;
      case Op::kLessEqual: operation.binary([](V a, V b) { return truth<T>(a <= b, a > b); }); break;
      case Op::kWhere:     operation.where(); break;
      case Op::kLookup:    operation.lookup(step.size); break;
      case Op::kLargest:
        operation.template largest_in_fewest<1, 2, 3, 4, 5, 6, 8, 10, 12, 16, kMaxLargest>(step.size);
        break;
    }
    // clang-format on
  }
}

}  // namespace wtca::WTCA_ISA
