// Inner draws from one block of paths, in single precision: phi_(t+1) * not knocked out, at successors.
#pragma once

#include <span>

#include "runtime/team.hpp"
#include "values/basis.hpp"

namespace wtca {

enum class Sampling : std::uint8_t { kPlain, kAntithetic, kSobol };

struct Inner {
  static constexpr Index kMaxDraws = Index{1} << 20;

  Index draws = 64;
  Sampling sampling = Sampling::kSobol;
  bool closed_form = true;  // use one where there is one; a finite law is always used
  bool control = true;      // give Sobol points a control variate for a knock-out
  bool repeatable = false;  // a lane's answer must not depend on how many other lanes ask
};

// The runs of a sequence of draws that a block takes: its lanes are divided among them.
struct Runs {
  Index block = 0;
  Index count = 1;
};

class Sampler {
 public:
  // For paths before the last stage, of a process that offers successors. `inner` has the usual draws.
  Sampler(const Basis& basis, const Paths& paths, const Inner& inner);

  // The mean over `draws` draws, which lanes share; 0 in lanes that are not wanted.
  //
  // A jump is conditioned on, not waited for: with its chance p, the mean is (1 - p) E[. | none] + p E[. |
  // some]. Each part has draws of its own, and the first needs none if it has a closed form.
  //
  // Means with one key and different `runs` take successive runs of one sequence. Each is unbiased, and with
  // Sobol points their errors largely cancel.
  [[nodiscard]] Block mean(const Lanes& wanted, Index draws, Sampling sampling, Key key, Team& team,
                           Runs runs = {});

  // The value after the paths' own step with these shocks, as if that step were one more inner draw.
  //
  // Paths move in double precision. The two precisions can disagree by much more than a rounding: at a
  // knock-out that a path meets exactly, or in a summary that is a small difference of large prices. A
  // penalty that subtracted one from the other would not have mean zero. With both of its terms in the same
  // arithmetic it has, whatever that arithmetic loses.
  [[nodiscard]] Block realised(const Block& shocks);

 private:
  struct Draws {
    Index count;
    Sampling sampling;
    Key key;
    Index runs = 1;
    float spread = 1;  // the shocks' deviation
  };

  [[nodiscard]] Block sampled(const Lanes& wanted, Index draws, Sampling sampling, Key key, Team& team);
  [[nodiscard]] Block controlled(const Lanes& wanted, const Draws& draws, Team& team);
  [[nodiscard]] Block at_knock_out(const Lanes& wanted, Key key, Team& team);
  [[nodiscard]] Lanes survival(const Lanes& wanted, const Draws& draws, Team& team);
  [[nodiscard]] Block mean_by_lane(const Lanes& wanted, const Draws& draws, Team& team);
  template <class Visit>
  void each_run(std::span<const Index> lanes, const Draws& draws, Team& team, const Visit& visit);
  void draw(const Draws& draws, Index first, Index n);
  Run step_each(const Block& shocks);
  Mask mask_of(const Run& run);
  Mask survivors(const Run& run);
  Mask summarise(const Run& run);
  void add_features(const Run& run, const Sums& sums);

  const Basis& basis_;
  const Features& features_;
  Index t_;
  Lanes alive_;
  bool alike_;  // all lanes stand at one state, as at stage 0
  bool repeatable_;
  bool controls_;     // whether there is a control variate for a knock-out
  Index width_;       // the points in a run: the draws of one lane, or of several lanes side by side
  double chance_;     // of a jump
  float forced_ = 0;  // the last shock of every draw, unless it is 0
  Runs runs_;
  std::optional<Block> without_jump_;  // the closed form, given no jump
  std::unique_ptr<Successors> successors_;
  std::vector<int> picked_rows_;
  FloatMatrix rows_;  // of the summaries' program
  FloatMatrix s_;
  alignas(64) std::array<float, Sobol::kRun> ones_;
  std::array<float, kLanes> kept_;
};

}  // namespace wtca
