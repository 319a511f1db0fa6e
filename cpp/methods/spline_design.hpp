// A grid of points, and least squares on splines there. The problem splits by axis, and each axis's normal
// equations are banded and factorised once. So a fit costs a few operations for each point.
#pragma once

#include "values/splines.hpp"

namespace wtca {

class SplineDesign {
 public:
  explicit SplineDesign(const Splines& splines);

  // They are numbered as the splines are, with the last axis fastest.
  [[nodiscard]] Index points() const { return points_; }

  // Points first.., an axis to a row. The last point repeats where they run out.
  [[nodiscard]] Block block(Index first) const;

  // `table` has a row for each point, and a column for each function. Its first rows become their weights,
  // one for each spline. `work` is scratch space of the same size.
  void project(Matrix& table, Matrix& work) const;

 private:
  struct Axis {
    Axis(const SplineAxis& splines, Index order);

    // From a row of `width` numbers for each point to one for each spline.
    void project(const double* values, Index width, double* weights) const;

    std::vector<double> points;
    std::vector<SplineAxis::Local> weighted;  // the splines at each point, times its quadrature weight
    Matrix factor;                            // of the Gram matrix L D L^T: 1 / D_i, L_(i,i-1) and L_(i,i-2)
  };

  std::vector<Axis> axes_;
  Index points_ = 1;
};

}  // namespace wtca
