// Checks that stay on in every build type. A failure is printed and counted, and the tests go on.
#pragma once

#include <cmath>
#include <cstdio>
#include <stdexcept>

#include "runtime/team.hpp"
#include "simd/kernels.hpp"

namespace wtca::tests {

inline int failures = 0;

inline void check(bool holds, const char* what, const char* file = __builtin_FILE(),
                  int line = __builtin_LINE()) {
  if (!holds && ++failures <= 40) std::printf("%s:%d: failed: %s\n", file, line, what);
}

inline bool is_near(double found, double wanted, double tolerance) {
  return std::abs(found - wanted) <= tolerance * (1 + std::abs(wanted));
}

template <class Call>
bool is_refused(const Call& call) {
  try {
    call();
  } catch (const std::invalid_argument&) {
    return true;
  }
  return false;
}

void test_kernels(const Kernels& table);
void test_least_squares(Team& team);
void test_piecewise_linear();
void test_splines();

}  // namespace wtca::tests
