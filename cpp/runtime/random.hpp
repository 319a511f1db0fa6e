// Counter-based random numbers: a draw depends on its key and its place, and on nothing else.
#pragma once

#include <cstdint>

#include "runtime/block.hpp"

namespace wtca {

// Who uses the numbers. Paths that choose something never give the reported figures.
enum class Purpose : std::uint8_t { kEvaluation, kValidation, kTraining, kDescent, kPilot, kSimulation };

// What a stage of a batch uses them for. The policy and the penalty never share draws.
enum class Use : std::uint8_t { kStep, kPenalty, kPolicy, kChoice };

class Key {
 public:
  Key(std::uint64_t seed, Purpose purpose) : state_(mix(mix(seed + kGolden) + static_cast<int>(purpose))) {}

  // An independent key for each `part`: a batch, a stage, a use.
  template <class Part>
  [[nodiscard]] Key operator[](Part part) const {
    Key key = *this;
    key.state_ = mix(bits(static_cast<Index>(part)) ^ kGolden);
    return key;
  }

  // Output number `place` of SplitMix64 started at this key.
  [[nodiscard]] std::uint64_t bits(Index place) const {
    return mix(state_ + (static_cast<std::uint64_t>(place) + 1) * kGolden);
  }

  // Words first..first+count-1 of the stream, two for each output. `first` is even and `count` padded.
  void fill(Index first, Index count, std::uint32_t* words) const {
    kernels().random_words(state_ + static_cast<std::uint64_t>(first / 2) * kGolden, words, count);
  }

  // Independent standard normals, `rows` for each lane.
  [[nodiscard]] Block normals(Index rows) const {
    Eigen::Matrix<std::uint32_t, Eigen::Dynamic, 1> words(rows * kLanes);
    Eigen::Matrix<float, Eigen::Dynamic, kLanes, Eigen::RowMajor> draws(rows, kLanes);
    fill(0, words.size(), words.data());
    kernels().normals(words.data(), 0, draws.data(), words.size());
    return draws.cast<double>();
  }

 private:
  static constexpr std::uint64_t mix(std::uint64_t x) {
    x = (x ^ (x >> 30)) * kMixers[0];
    x = (x ^ (x >> 27)) * kMixers[1];
    return x ^ (x >> 31);
  }

  std::uint64_t state_;
};

}  // namespace wtca
