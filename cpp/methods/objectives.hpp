// The smoothed objectives of WTCA and PO on a block of paths. Both have gradients of one form:
//
//     g_t = ahead_(t-1) . E[ phi_t | w_(t-1) ]^T  -  here_t . phi_t(w_t)^T
//
// where `inflow` and `outflow` are the softmax weights of the actions into and out of each valued node x: the
// derivatives in C_(t-1)(x) and in -V_t(x).
#pragma once

#include <span>

#include "methods/trajectory.hpp"

namespace wtca {

enum class Form : std::uint8_t { kWtca, kPo };

struct Objective {
  Form form = Form::kWtca;
  double sigma = 1;   // max becomes sigma log sum exp(. / sigma)
  double anchor = 0;  // lambda, for WTCA
};

// One stage's share of the objective, summed over the block's paths.
struct Term {
  double value = 0;
  Block inflow;
  Block outflow;
};

// WTCA's component t, which needs only beta_t and beta_(t+1):
//
//     gamma^t [ softmax_(x,a) (Q_t - V_t)  +  lambda/2 sum_x (softmax_a Q_t - V_t)^2 ]
Term wtca_term(const Recursion& recursion, const Objective& objective, const Observation& now,
               const Weights& beta);

// gamma^t z_t for each next state.
Block penalty(const Recursion& recursion, const Trajectory& block, Index t, const Weights& beta);

// PO's softmax over all action sequences, by the backward recursion for U and a forward pass of the
// softmax weights. terms[t].inflow comes in holding penalty(t). The value goes to terms[0].
void po_terms(const Recursion& recursion, double sigma, const Trajectory& block, std::span<Term> terms);

}  // namespace wtca
