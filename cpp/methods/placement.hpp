// Places a stage's features where its training points lie. Points are columns, and come in whole blocks.
#pragma once

#include "methods/moments.hpp"
#include "runtime/random.hpp"

namespace wtca {

// The constant, and the summaries that vary, with their centres and scales. The first `ridged` will feed
// ridges.
Features linear_features(const PointTable& summaries, Index ridged, Team& team);

// It is asked for one stage at a time, from the last stage back.
class FeaturePlacer {
 public:
  virtual ~FeaturePlacer() = default;

  // The points have no targets if those are not known yet. `start`, if given, is an earlier fit's features of
  // the same summaries. Without `may_learn`, no time is spent on adapting the features to the targets.
  virtual Features place(const Points& points, const Features* start, bool may_learn, Team& team) = 0;
};

// Each stage starts from the hinges of the one after, and spends up to `passes` passes over the points on
// moving them to where the targets bend.
class HingePlacer final : public FeaturePlacer {
 public:
  HingePlacer(Index ridged, Index count, int passes, Key key);

  Features place(const Points& points, const Features* start, bool may_learn, Team& team) override;

 private:
  void adopt(const Features& start, const Features& now);
  [[nodiscard]] FloatMatrix renewed(FloatMatrix hinges, const FloatMatrix& s);

  Index ridged_;
  int passes_;
  Key key_;
  Index drawn_ = 0;      // hinges so far
  FloatMatrix carried_;  // the last stage's hinges, over all ridged summaries
};

// The paper's features cos(2 pi (offset + theta . w)), the same at every stage. The summaries are the state's
// variables and then any payoffs. The linear features are those payoffs, or else the variables.
class CosinePlacer final : public FeaturePlacer {
 public:
  // `thetas` has a row for each variable, and a column for each feature.
  CosinePlacer(Eigen::RowVectorXd offsets, Matrix thetas);

  Features place(const Points& points, const Features* start, bool may_learn, Team& team) override;

 private:
  Eigen::RowVectorXd offsets_;
  Matrix thetas_;
};

}  // namespace wtca
