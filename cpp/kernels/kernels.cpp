// One instruction set's table. CMake compiles this file once for each, in the namespace WTCA_ISA.
#include "kernels/interpreter.hpp"
#include "kernels/product.hpp"
#include "kernels/ridges.hpp"

namespace wtca::WTCA_ISA {
namespace {

constexpr Index kStep = kWidth<float>;

void normals(const std::uint32_t* bits, std::uint32_t flip, float* out, Index n) {
  const auto words = [&](Index p) {
    Words loaded;
    __builtin_memcpy(&loaded, bits + p, kBytes);
    return loaded ^ flip;
  };
  // Two short passes let the processor overlap several vectors, which one long chain of operations does not.
  for (Index p = 0; p < n; p += kStep) store(out + p, tail_depth(words(p)));
  for (Index p = 0; p < n; p += kStep) store(out + p, normal_quantile(words(p), load(out + p)));
}

void exp_in_place(double* values, Index n) {
  for (Index p = 0; p < n; p += kWidth<double>) store(values + p, exp<double>(load(values + p)));
}

void normal_cdf_in_place(double* values, Index n) {
  for (Index p = 0; p < n; p += kWidth<double>) store(values + p, normal_cdf<double>(load(values + p)));
}

void combine(const float* carry, const float* const* noise, Index rows, Index multiplied, float* out,
             Index stride, Index n) {
  for (Index i = 0; i < rows; ++i, out += stride) {
    const float factor = i < multiplied ? carry[i] : 1;
    const float offset = i < multiplied ? 0 : carry[i];
    const float* row = noise[i];
#pragma GCC unroll 4
    for (Index p = 0; p < n; p += kStep) store(out + p, load(row + p) * factor + offset);
  }
}

float mask(const float* ended, Index count, float* out, Index n) {
  Floats place{};
  for (int i = 0; i < kStep; ++i) place[i] = static_cast<float>(i);
  Floats sum{};
  for (Index p = 0; p < n; p += kStep) {
    Floats kept = place < static_cast<float>(count - p) ? splat(1.0F) : Floats{};
    if (ended != nullptr) kept = load(ended + p) == 0 ? kept : Floats{};
    store(out + p, kept);
    sum += kept;
  }
  return total(sum);
}

void standardise(const float* rows, const int* picks, const float* centre, const float* scale, Index count,
                 const float* mask, float* out, Index stride, Index n, double* sums) {
  const Floats limit = splat(1e6F);
  for (Index i = 0; i < count; ++i, out += stride) {
    const float* row = rows + picks[i] * stride;
    const Floats middle = splat(centre[i]);
    const Floats factor = splat(scale[i]);
    Floats sum{};
#pragma GCC unroll 2
    for (Index p = 0; p < n; p += kStep) {
      const Floats s = smaller(larger((load(row + p) - middle) * factor, -limit), limit) * load(mask + p);
      store(out + p, s);
      sum += s;
    }
    sums[i] += total(sum);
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
  return 2.0 * static_cast<double>(rounds * kChains * kStep);
}

}  // namespace

extern const Kernels kTable;
const Kernels kTable{.name = WTCA_ISA_NAME,
                     .run_float = run<float>,
                     .run_double = run<double>,
                     .normals = normals,
                     .exp = exp_in_place,
                     .normal_cdf = normal_cdf_in_place,
                     .combine = combine,
                     .mask = mask,
                     .standardise = standardise,
                     .sum_ridges = sum_ridges,
                     .store_ridges = store_ridges,
                     .product_float = product<float>,
                     .product_double = product<double>,
                     .multiply_add_peak = multiply_add_peak};

}  // namespace wtca::WTCA_ISA
