// The summaries of the state, and every stage's features of them.
#pragma once

#include <algorithm>

#include "control/problem.hpp"
#include "values/features.hpp"

namespace wtca {

// The law of the summaries one stage ahead, given that there is no jump.
struct SummaryLaw {
  Program means;  // of every summary at t + 1, as functions of w_t
  // By stage, or one for all: the normal summaries are their means + loadings . z.
  std::vector<Matrix> loadings;
  std::vector<bool> normal;
};

class Basis {
 public:
  // `summaries` gives the summaries and, if the problem has one, the knock-out condition last.
  // Every stage starts with the constant alone.
  Basis(std::shared_ptr<const Problem> problem, Program summaries, std::optional<SummaryLaw> law = {});

  [[nodiscard]] const Problem& problem() const { return *problem_; }
  [[nodiscard]] const Program& summaries() const { return summaries_; }
  [[nodiscard]] const std::optional<Program>& knock_out() const { return knock_out_; }
  [[nodiscard]] Index summary_count() const {
    return summaries_.outputs() - (problem_->knocks_out() ? 1 : 0);
  }
  [[nodiscard]] const Features& features(Index t) const { return stages_.at(t); }
  [[nodiscard]] Index most_features() const { return std::ranges::max(stages_, {}, &Features::size).size(); }
  [[nodiscard]] Index most_ridges() const {
    return std::ranges::max(stages_, {}, &Features::ridge_count).ridge_count();
  }
  void set_features(Index t, Features features);

  // The same for those of a market that has moved a little. Splines' axes turn, to stay independent.
  void adopt_features(Index t, const Features& features);

  [[nodiscard]] const std::optional<SummaryLaw>& law() const { return law_; }

  // The deviation of each of stage t's ridges' arguments, given w_(t-1). Nothing unless they are all normal
  // and, for splines, independent.
  [[nodiscard]] const std::optional<Eigen::VectorXd>& ridge_deviations(Index t) const {
    return deviations_.at(t);
  }

  // phi_t(w), a feature to a row; 0 where not alive.
  [[nodiscard]] Block operator()(const Paths& paths) const;

 private:
  // A row for each ridge's argument, on the shocks into stage t. Nothing unless they are all normal.
  [[nodiscard]] std::optional<Matrix> ridge_loadings(Index t, const Features& features) const;

  std::shared_ptr<const Problem> problem_;
  Program summaries_;
  std::optional<Program> knock_out_;  // the summaries' program, with only that output
  std::optional<SummaryLaw> law_;
  std::vector<Features> stages_;
  std::vector<std::optional<Eigen::VectorXd>> deviations_;
};

}  // namespace wtca
