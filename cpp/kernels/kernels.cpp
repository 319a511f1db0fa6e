// One instruction set's table. CMake compiles this file once for each, in the namespace WTCA_ISA.
#include "kernels/draws.hpp"
#include "kernels/interpreter.hpp"
#include "kernels/product.hpp"
#include "kernels/ridges.hpp"

namespace wtca::WTCA_ISA {
namespace {

void exp_in_place(double* values, Index n) {
  for (Index p = 0; p < n; p += kWidth<double>) store(values + p, exp<double>(load(values + p)));
}

void normal_cdf_in_place(double* values, Index n) {
  for (Index p = 0; p < n; p += kWidth<double>) store(values + p, normal_cdf<double>(load(values + p)));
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
                     .combine = combine,
                     .standardise = standardise,
                     .mask = mask,
                     .sum_rows = sum_rows,
                     .sum_ridges = sum_ridges,
                     .store_ridges = store_ridges,
                     .product_float = product<float>,
                     .product_double = product<double>,
                     .multiply_add_peak = multiply_add_peak};

}  // namespace wtca::WTCA_ISA
