// The block-wise parts of the core, applied to any number of states, one to a column.
#pragma once

#include "core/expectation.hpp"

namespace wtca {

// The program's outputs.
Matrix run_program(const Program& program, Index t, const Matrix& inputs);

// w_(t+1). Column i gets the same shocks whatever the other columns, and however many there are.
Matrix step_paths(const Process& process, Index t, const Matrix& w, Key key, Team& team);

// phi_t(w); 0 where the knock-out condition holds.
Matrix features_at(const Basis& basis, Index t, const Matrix& w);

// E[ phi_(t+1) | w_t = w ], with draws that differ from block to block.
Matrix expected_features(const Basis& basis, Index t, const Matrix& w, const Inner& inner, Key key,
                         Team& team);

}  // namespace wtca
