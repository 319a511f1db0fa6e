#include "core/simulation.hpp"

namespace wtca {
namespace {

template <class Function>
Matrix by_blocks(const Matrix& w, Index rows, Team& team, const Function& function) {
  Matrix out(rows, w.cols());
  team.for_each(parts_of(w.cols(), kLanes),
                [&](Index b) { put_block(function(b, block_of(w, b * kLanes)), b * kLanes, out); });
  return out;
}

}  // namespace

Matrix run_program(const Program& program, Index t, const Matrix& inputs) {
  Team alone(1);
  return by_blocks(inputs, program.outputs(), alone,
                   [&](Index /*b*/, const Block& w) { return program(t, w); });
}

Matrix step_paths(const Process& process, Index t, const Matrix& w, Key key, Team& team) {
  require(w.rows() == process.dimension(), "a state needs every variable of the process");
  return by_blocks(w, w.rows(), team, [&](Index b, const Block& block) {
    return process.step(t, block, key[b][t][Use::kStep].normals(process.shocks()));
  });
}

Matrix features_at(const Basis& basis, Index t, const Matrix& w) {
  Team alone(1);
  return by_blocks(w, basis.features(t).size(), alone, [&](Index /*b*/, const Block& block) {
    return basis(basis.problem().at(t, block, Lanes::Ones()));
  });
}

Matrix expected_features(const Basis& basis, Index t, const Matrix& w, const Inner& inner, Key key,
                         Team& team) {
  return by_blocks(w, basis.features(t + 1).size(), team, [&](Index b, const Block& block) {
    const Paths paths = basis.problem().at(t, block, first_lanes(w.cols() - b * kLanes));
    return expect(basis, paths, paths.alive, inner, key[b], team);
  });
}

}  // namespace wtca
