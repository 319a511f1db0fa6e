// Runs a compiled expression on a block of points, one instruction over the whole block at a time.
#pragma once

#include "simd/functions.hpp"
#include "simd/ranking.hpp"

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

  // A long function gains nothing from being unrolled.
  template <class F>
  WTCA_INLINE void unary(F f) const {
    map<1>(n, out, f, operand(0));
  }

  template <class F>
  WTCA_INLINE void binary(F f) const {
    map(n, out, f, operand(0), operand(1));
  }

  WTCA_INLINE void where() const {
    const auto chosen = [](Vector<T> test, Vector<T> yes, Vector<T> no) {
      return test == test ? (test != 0 ? yes : no)
                          : test;  // NOLINT(misc-redundant-expression): NaN passes on
    };
    map<2>(n, out, chosen, operand(0), operand(1), operand(2));
  }

  // out = start, with fold(i)(out, operand i) applied for each operand that is `used`, on vectors in
  // registers.
  template <class Used, class Fold>
  WTCA_INLINE void reduce(Vector<T> start, const Used& used, const Fold& fold) const {
    in_groups<T, 8>(n, [&]<int G>(Index p) WTCA_INLINED {
      Vector<T> values[G];
      for (auto& value : values) value = start;
      for (int i = 0; i < count; ++i) {
        if (!used(i)) continue;
        const T* from = anchored(operand(i) + p);
        const auto f = fold(i);
        for (int g = 0; g < G; ++g) values[g] = f(values[g], load(from + g * kWidth<T>));
      }
      T* to = anchored(out + p);
      for (int g = 0; g < G; ++g) store(to + g * kWidth<T>, values[g]);
    });
  }

  WTCA_INLINE void lookup(int size) const {
    for (Index p = 0; p < n; ++p) {
      const T at = operand(0)[p];
      const int i = at > 0 ? (at < T(size - 1) ? __builtin_lrint(at) : size - 1) : 0;
      out[p] = __builtin_isnan(at) ? at : static_cast<T>(constants[i]);
    }
  }

  // Skips zero weights: a stage may use only part of a curve.
  WTCA_INLINE void linear() const {
    const Vector<T> start = splat(static_cast<T>(constants[0]));
    const auto used = [&](int i) { return constants[i + 1] != 0; };
    const auto adder = [&](int i) {
      return [weight = splat(static_cast<T>(constants[i + 1]))](Vector<T> sum, Vector<T> x) {
        return sum + weight * x;
      };
    };
    if (count == 1 && used(0)) {
      map(n, out, [start, add = adder(0)](Vector<T> x) { return add(start, x); }, operand(0));
    } else {
      reduce(start, used, adder);
    }
  }

  WTCA_INLINE void kernel_count() const {
    const Vector<T> slope = splat(static_cast<T>(constants[0]));
    in_groups<T, 4>(n, [&]<int G>(Index p) WTCA_INLINED {
      Vector<T> offsets[G];
      Vector<T> sums[G] = {};
      for (int g = 0; g < G; ++g) offsets[g] = T(1) - slope * load(operand(0) + p + g * kWidth<T>);
      for (int i = 1; i < count; ++i) {
        const Vector<T> weight = splat(static_cast<T>(constants[i]));
        const T* from = anchored(operand(i) + p);
        for (int g = 0; g < G; ++g) {
          const Vector<T> near = larger(offsets[g] + slope * load(from + g * kWidth<T>), Vector<T>{});
          const Vector<T> square = near * near;
          sums[g] += square * square * weight;
        }
      }
      for (int g = 0; g < G; ++g) store(out + p + g * kWidth<T>, sums[g]);
    });
  }

  // Doubles give the rewards, so there a NaN operand must make the result NaN. Floats pass over it.
  template <int Slots>
  void largest(int size) const {
    const Operation self = *this;  // which the stores cannot change
    const Vector<T> lowest = splat(T(-__builtin_inf()));
    for (Index p = 0; p < self.n; p += kWidth<T>) {
      Vector<T> top[Slots];
      Vector<T> poison = {};
      rank<sizeof(T) == 4 && Slots <= kLongestNetwork>(top, self.count, lowest, [&](int i) WTCA_INLINED {
        const Vector<T> x = load(self.operand(i) + p);
        if constexpr (sizeof(T) == 4) return larger(x, lowest);
        poison = x == x ? poison : x;  // NOLINT(misc-redundant-expression)
        return x;
      });
#pragma GCC unroll 32
      for (int k = 0; k < Slots; ++k) {
        if (k < size) store(self.out + k * self.stride + p, sizeof(T) == 8 ? top[k] + poison : top[k]);
      }
    }
  }

  // The single largest, in single precision: a plain maximum, which passes over NaN.
  WTCA_INLINE void maximum() const {
    const auto top = [](Vector<T> so_far, Vector<T> x) { return larger(x, so_far); };
    reduce(splat(T(-__builtin_inf())), [](int /*i*/) { return true; }, [&](int /*i*/) { return top; });
  }

  template <int Slots, int... More>
  void largest_in_fewest(int size) const {
    if constexpr (sizeof...(More) > 0) {
      if (size > Slots) return largest_in_fewest<More...>(size);
    }
    largest<Slots>(size);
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
      case Op::kLinear:    operation.linear(); break;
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
      case Op::kKernelCount:     operation.kernel_count(); break;
      case Op::kLargest:
        if (step.size == 1 && sizeof(T) == 4) {
          operation.maximum();
        } else {
          Operation<T>(operation).template largest_in_fewest<1, 2, 3, 4, 5, 6, 8, 10, 12, 16, kMaxLargest>(step.size);
        }
        break;
    }
    // clang-format on
  }
}

}  // namespace wtca::WTCA_ISA
