// What happens to a run of inner draws on its way to the ridges: see Kernels for each step.
#pragma once

#include "simd/functions.hpp"

namespace wtca::WTCA_ISA {

inline void random_words(std::uint64_t state, std::uint32_t* words, Index n) {
  Longs states{};
  for (int i = 0; i < kWidth<double>; ++i) states[i] = state + (i + 1) * kGolden;
  for (Index p = 0; p < n; p += kWidth<float>, states += kWidth<double> * kGolden) {
    Longs x = (states ^ (states >> 30)) * kMixers[0];
    x = (x ^ (x >> 27)) * kMixers[1];
    x ^= x >> 31;
    __builtin_memcpy(words + p, &x, kBytes);
  }
}

inline void normals(const std::uint32_t* bits, std::uint32_t flip, float* out, Index n) {
  const auto words = [&](Index p) {
    Words loaded;
    __builtin_memcpy(&loaded, bits + p, kBytes);
    return loaded ^ flip;
  };
  // Two short passes let the processor overlap several vectors, which one long chain of operations does not.
  for (Index p = 0; p < n; p += kWidth<float>) store(out + p, tail_depth(words(p)));
  for (Index p = 0; p < n; p += kWidth<float>) store(out + p, normal_quantile(words(p), load(out + p)));
}

inline void combine(const Combination& given, const Run& shape, float* out) {
  const Combination rule = given;
  const Run run = shape;
  const auto rows = [&](Index first, Index last, const auto& f) WTCA_INLINED {
    for (Index path = 0; path < run.paths; ++path) {
      const float* carries = rule.carries + rule.lanes[path];
      in_groups<float, 8>(run.length, [&]<int G>(Index p) WTCA_INLINED {
        for (Index i = first; i < last; ++i) {
          const Floats carry = splat(carries[i * rule.carry_stride]);
          const float* from = anchored(rule.noise[i] + p);
          float* to = anchored(out + i * run.stride + path * run.length + p);
#pragma GCC unroll 8
          for (int g = 0; g < G; ++g) store(to + g * kWidth<float>, f(carry, load(from + g * kWidth<float>)));
        }
      });
    }
  };
  rows(0, rule.multiplied, [](Floats carry, Floats noise) { return carry * noise; });
  if (rule.multiplied == rule.rows) return;
  rows(rule.multiplied, rule.rows, [](Floats carry, Floats noise) { return carry + noise; });
}

inline void standardise(const Scaling& given, const float* rows, float* out, Index stride, Index n) {
  const Scaling scaling = given;
  const Floats limit = splat(1e6F);
  for (Index i = 0; i < scaling.count; ++i) {
    const Floats centre = splat(scaling.centre[i]);
    const Floats scale = splat(-scaling.scale[i]);
    const auto scaled = [=](Floats x) { return smaller(larger((centre - x) * scale, -limit), limit); };
    map(n, out + i * stride, scaled, rows + scaling.picks[i] * stride);
  }
}

// The sum of term(rows...) over n points.
template <class Term, class... In>
WTCA_INLINE float sum_of(Index n, const Term& term, const In*... rows) {
  Floats sums[2] = {};
  in_groups<float, 8>(n, [&]<int G>(Index p) WTCA_INLINED {
    [&](const In*... from) WTCA_INLINED {
#pragma GCC unroll 8
      for (int g = 0; g < G; ++g) sums[g % 2] += term(load(from + g * kWidth<float>)...);
    }(anchored(rows + p)...);
  });
  return total(sums[0] + sums[1]);
}

inline void mask(const float* ended, const Run& shape, const Mask& given) {
  const Run run = shape;
  const Mask out = given;
  const Index n = run.paths * run.length;
  if (ended == nullptr) {
    map(n, out.ones, [] { return splat(1.0F); });
  } else {
    map(n, out.ones, [](Floats x) { return x == 0 ? splat(1.0F) : Floats{}; }, ended);
  }
  Floats place{};
  for (int i = 0; i < kWidth<float>; ++i) place[i] = static_cast<float>(i);
  for (Index path = 0, first = 0; path < run.paths; ++path, first += run.length) {
    for (Index p = run.draws - run.draws % kWidth<float>; p < run.length; p += kWidth<float>) {
      float* ones = out.ones + first + p;
      store(ones, place < static_cast<float>(run.draws - p) ? load(ones) : Floats{});
    }
    out.kept[path] = ended == nullptr ? static_cast<float>(run.draws)
                                      : sum_of(run.length, [](Floats x) { return x; }, out.ones + first);
  }
}

inline void sum_rows(const float* rows, Index count, const Run& shape, const Mask& mask, const Sums& given) {
  const Run run = shape;
  const Sums sums = given;
  for (Index path = 0, first = 0; path < run.paths; ++path, first += run.length) {
    const float* ones = mask.ones + first;
    for (Index i = 0; i < count; ++i) {
      sums.values[path * sums.stride + i] += sum_of(
          run.length, [](Floats x, Floats one) { return x * one; }, rows + i * run.stride + first, ones);
    }
  }
}

}  // namespace wtca::WTCA_ISA
