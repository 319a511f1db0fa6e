// Places a stage's features where its training points lie. Points are columns, and come in whole blocks.
#pragma once

#include "fitting/moments.hpp"

namespace wtca {

// The constant, and the summaries that vary, with their centres and scales. The first `ridged` will feed
// ridges.
Features linear_features(const Table& summaries, Index ridged, Team& team);

// Places hinges a stage at a time, from the last stage back. Each stage starts from the hinges of the one
// after.
class HingePlacer {
 public:
  HingePlacer(Index ridged, Index count, Key key);

  // If `targets` has rows, it spends up to `passes` passes over the points on moving the hinges to where
  // those bend. The hinges of `start`, from an earlier fit, take the first places. `scale` is that of Points.
  Features place(const Table& summaries, const Table& targets, int passes, Team& team,
                 const Features* start = nullptr, const Eigen::ArrayXf& scale = {});

 private:
  void adopt(const Features& start, const Features& now);
  [[nodiscard]] FloatMatrix renewed(FloatMatrix hinges, const FloatMatrix& s);

  Index ridged_;
  Key key_;
  Index drawn_ = 0;      // hinges so far
  FloatMatrix carried_;  // the last stage's hinges, over all ridged summaries
};

}  // namespace wtca
