// The largest few of many values, in every lane at once, by fixed networks of comparisons with no branches.
#pragma once

#include <utility>

#include "simd/vector.hpp"

namespace wtca::WTCA_ISA {

// Longer lists spill from the registers, and are slow to compile.
constexpr int kLongestNetwork = 16;

// Each pair of places is put in order, the larger value first.
struct Network {
  int size = 0;
  int pairs[4 * kLongestNetwork][2] = {};

  constexpr void add(int first, int second) {
    pairs[size][0] = first;
    pairs[size++][1] = second;
  }
};

// Batcher's odd-even merge sort of n values: 42 comparisons for 12.
consteval Network sorting(int n) {
  Network network;
  for (int run = 1; run < n; run *= 2) {
    for (int gap = run; gap >= 1; gap /= 2) {
      for (int i = 0; i + gap < n; ++i) {
        const bool leads = ((i & gap) == 0) == (gap == run);
        if (leads && i / (2 * run) == (i + gap) / (2 * run)) network.add(i, i + gap);
      }
    }
  }
  return network;
}

// The bitonic merge, which sorts n values that fall and then rise. Imagined infinities in front make n a
// power of two, and never move.
consteval Network merging(int n) {
  int whole = 1;
  while (whole < n) whole *= 2;
  Network network;
  for (int gap = whole / 2; gap >= 1; gap /= 2) {
    for (int i = 0; i < n; ++i) {
      if (((i + whole - n) & gap) == 0) network.add(i, i + gap);
    }
  }
  return network;
}

template <class V>
WTCA_INLINE void order(V& first, V& second) {
  const V low = smaller(first, second);
  first = larger(first, second);
  second = low;
}

template <Network Steps, class V>
WTCA_INLINE void arrange(V* values) {
  [&]<int... I>(std::integer_sequence<int, I...>) WTCA_INLINED {
    (order(values[Steps.pairs[I][0]], values[Steps.pairs[I][1]]), ...);
  }(std::make_integer_sequence<int, Steps.size>());
}

// Fills `top` with the N largest of value(0..count-1), in falling order, and with `lowest` if there are
// fewer. With `Networks`, values come N at a time: of two sorted lists laid head to tail, the larger of each
// pair are the N leaders. Those left over are inserted one by one.
template <bool Networks, class V, int N, class Value>
WTCA_INLINE void rank(V (&top)[N], int count, V lowest, const Value& value) {
  int done = 0;
#pragma GCC unroll 32
  for (int k = 0; k < N; ++k) top[k] = Networks && k < count ? value(k) : lowest;
  if constexpr (Networks) {
    arrange<sorting(N)>(top);
    for (done = N; done + N <= count; done += N) {
      V more[N];
#pragma GCC unroll 16
      for (int k = 0; k < N; ++k) more[k] = value(done + k);
      arrange<sorting(N)>(more);
#pragma GCC unroll 16
      for (int k = 0; k < N; ++k) top[k] = larger(top[k], more[N - 1 - k]);
      arrange<merging(N)>(top);
    }
  }
  for (; done < count; ++done) {
    V next = value(done);
#pragma GCC unroll 32
    for (int k = 0; k < N; ++k) order(top[k], next);
  }
}

}  // namespace wtca::WTCA_ISA
