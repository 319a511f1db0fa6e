// Sobol points, with direction numbers found here by search, in a few milliseconds. On hinges of a few of 16
// coordinates, random direction numbers give 1.5 to 7 times the variance, and Joe and Kuo's table 0.8 to 1
// times.
//
// Each coordinate is scrambled linearly so that points 2i and 2i + 1 mirror each other: the set is
// antithetic and still a full net. A random digital shift (an exclusive or) makes every point uniform,
// so means over any number of them are unbiased whatever the direction numbers.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "simd/kernels.hpp"

namespace wtca {

class Sobol {
 public:
  static constexpr Index kRun = 512;
  static constexpr int kBits = 26;  // there are 2^26 points
  using Directions = std::array<std::uint32_t, kBits>;

  explicit Sobol(Index dimension);

  [[nodiscard]] std::uint32_t point(Index coordinate, Index index) const;

  // Points 0..kRun-1. Point (first + i) is point(first) ^ point(i) when the two share no bit.
  [[nodiscard]] const std::uint32_t* run(Index coordinate) const { return &runs_[coordinate * kRun]; }

 private:
  std::vector<Directions> directions_;
  std::vector<std::uint32_t> runs_;
};

}  // namespace wtca
