// Chooses the build of the kernels at run time.
#pragma once

#include <string>
#include <vector>

#include "simd/kernels.hpp"

namespace wtca {

// The builds that this processor can run, fastest first.
std::vector<const Kernels*> runnable_kernels();

// The build in use: the one that the environment variable WTCA_ISA names, or else the fastest.
const Kernels& kernels();

// Switches builds, for tests and benchmarks. Nothing may be running.
void use_kernels(const std::string& name);

}  // namespace wtca
