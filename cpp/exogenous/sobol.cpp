#include "exogenous/sobol.hpp"

#include <algorithm>
#include <bit>
#include <limits>
#include <mutex>

#include "runtime/random.hpp"

namespace wtca {
namespace {

using Directions = Sobol::Directions;

// The search judges nets of 2^4 to 2^kScored points.
constexpr int kScored = 10;
using Digits = std::array<std::uint32_t, kScored>;

int degree_of(std::uint32_t polynomial) { return static_cast<int>(std::bit_width(polynomial)) - 1; }

// Whether x has the largest possible order modulo the polynomial, over the field of two elements.
bool is_primitive(std::uint32_t polynomial) {
  const int degree = degree_of(polynomial);
  std::uint32_t power = 1;
  std::uint32_t order = 0;
  do {
    power <<= 1;
    if ((power >> degree) != 0) power ^= polynomial;
    ++order;
  } while (power != 1);
  return order == (1U << degree) - 1;
}

// Sobol's recurrence, from random odd starting numbers.
Directions directions_of(std::uint32_t polynomial, Key key) {
  const int degree = degree_of(polynomial);
  Directions v{};
  for (int k = 0; k < Sobol::kBits; ++k) {
    if (k < degree) {
      v[k] = (static_cast<std::uint32_t>(key.bits(k)) | 1U) << (31 - k);
      continue;
    }
    v[k] = v[k - degree] >> degree;
    for (int i = 1; i <= degree; ++i) v[k] ^= ((polynomial >> (degree - i)) & 1U) * v[k - i];
  }
  return v;
}

// The generator matrix by rows: which bits of a point's index make each of its leading digits.
Digits digits_of(const Directions& v) {
  Digits rows{};
  for (int row = 0; row < kScored; ++row) {
    for (int k = 0; k < kScored; ++k) rows[row] |= ((v[k] >> (31 - row)) & 1U) << k;
  }
  return rows;
}

// The t-value of two coordinates on 2^m points: m less the most digits, split between the two in
// every way, that are always independent.
int t_value(const Digits& a, const Digits& b, int m) {
  using Pivots = std::array<std::uint32_t, kScored>;
  const auto insert = [m](Pivots& pivots, std::uint32_t row) {
    for (row &= (1U << m) - 1; row != 0; row ^= pivots[degree_of(row)]) {
      if (pivots[degree_of(row)] == 0) return (pivots[degree_of(row)] = row) != 0;
    }
    return false;
  };
  int strength = m;
  Pivots from_a{};
  for (int taken = 0; taken < strength; insert(from_a, a[taken++])) {
    Pivots both = from_a;
    int more = 0;
    while (taken + more < strength && insert(both, b[more])) ++more;
    strength = taken + more;
  }
  return m - strength;
}

// The best of several random starts, by the quality of its planes with the earlier coordinates.
Directions search(std::uint32_t polynomial, const std::vector<Digits>& earlier) {
  const int tries = earlier.size() < 24 ? 24 : 1;
  Directions best{};
  int least = std::numeric_limits<int>::max();
  for (int attempt = 0; attempt < tries; ++attempt) {
    const Directions v = directions_of(polynomial, Key(polynomial, Purpose::kPilot)[attempt]);
    if (tries == 1) return v;
    const Digits digits = digits_of(v);
    int cost = 0;
    for (const Digits& other : earlier) {
      if (cost >= least) break;
      for (int m = 4; m <= kScored; ++m) cost += 1 << (2 * t_value(digits, other, m));
    }
    if (cost < least) std::tie(least, best) = std::pair(cost, v);
  }
  return best;
}

// The search runs once in a process, and only as far as it is needed.
std::vector<Directions> first_directions(Index dimension) {
  static std::mutex mutex;
  static std::vector<Directions> found;
  static std::vector<Digits> digits;
  static std::uint32_t polynomial = 1;
  const std::scoped_lock lock(mutex);
  while (std::ssize(found) < dimension) {
    Directions v{};
    if (found.empty()) {
      for (int k = 0; k < Sobol::kBits; ++k) v[k] = 1U << (31 - k);
    } else {
      do polynomial += 2;
      while (!is_primitive(polynomial));
      v = search(polynomial, digits);
    }
    found.push_back(v);
    digits.push_back(digits_of(v));
  }
  return {found.begin(), found.begin() + dimension};
}

}  // namespace

Sobol::Sobol(Index dimension) : directions_(first_directions(dimension)), runs_(dimension * kRun) {
  for (Index c = 0; c < dimension; ++c) {
    for (std::uint32_t& v : directions_[c]) v ^= (v >> 31) * 0x7FFFFFFFU;
    for (Index i = 0; i < kRun; ++i) runs_[c * kRun + i] = point(c, i);
  }
}

std::uint32_t Sobol::point(Index coordinate, Index index) const {
  std::uint32_t result = 0;
  for (auto bits = static_cast<std::uint32_t>(index); bits != 0; bits &= bits - 1) {
    result ^= directions_[coordinate][std::countr_zero(bits)];
  }
  return result;
}

}  // namespace wtca
