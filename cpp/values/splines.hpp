// Products of quadratic B-splines, one from each of a few axes. Beyond its outer knots an axis is linear.
//
// Product number (i_0 n_1 + i_1) n_2 + i_2 takes spline i_a of axis a, which has n_a of them.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "runtime/block.hpp"

namespace wtca {

class SplineAxis {
 public:
  explicit SplineAxis(Eigen::VectorXd knots);

  // The three splines that are not 0 at a point.
  struct Local {
    Index first;
    std::array<double, 3> values;
  };

  [[nodiscard]] const Eigen::VectorXd& knots() const { return knots_; }
  [[nodiscard]] Index size() const { return knots_.size() + 1; }
  [[nodiscard]] Local at(double u) const;

  // E B_i(mean + deviation Z) for a standard normal Z, a spline to a row.
  void expect(const Lanes& mean, double deviation, double* rows) const;

 private:
  Eigen::VectorXd knots_;
  Eigen::VectorXd per_width_;  // 1 / (knot_(j+1) - knot_j), and 0 at the last knot
  Eigen::VectorXd per_span_;   // 1 / (knot_(j+1) - knot_(j-1)), with the outer knots repeated
};

class Splines {
 public:
  static constexpr Index kMostAxes = 3;
  using Point = std::array<double, kMostAxes>;

  explicit Splines(const std::vector<Eigen::VectorXd>& knots);

  [[nodiscard]] std::span<const SplineAxis> axes() const { return axes_; }
  [[nodiscard]] Index size() const { return size_; }

  // Calls add(i, value) for each product that is not 0 at u.
  template <class Add>
  void for_each_at(const Point& u, const Add& add) const {
    std::array<SplineAxis::Local, kMostAxes> locals{};
    for (std::size_t a = 0; a < axes_.size(); ++a) locals[a] = axes_[a].at(u[a]);
    expand<0>(locals, 0, 1.0, add);
  }

  // The products' expectations into `rows`, where u_a = means[a] + deviations[a] Z_a with independent Z_a.
  void expect(const Block& means, const Eigen::VectorXd& deviations, double* rows) const;

 private:
  template <Index kAxis, class Add>
  void expand(const std::array<SplineAxis::Local, kMostAxes>& locals, Index before, double product,
              const Add& add) const {
    if constexpr (kAxis < kMostAxes) {
      if (kAxis < std::ssize(axes_)) {
        const Index first = before * axes_[kAxis].size() + locals[kAxis].first;
        for (Index i = 0; i < 3; ++i) {
          expand<kAxis + 1>(locals, first + i, product * locals[kAxis].values[i], add);
        }
        return;
      }
    }
    add(before, product);
  }

  std::vector<SplineAxis> axes_;
  Index size_ = 1;
};

}  // namespace wtca
