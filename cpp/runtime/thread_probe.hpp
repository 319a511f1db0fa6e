// Asks the system for threads in a way that can fail without harm.
#pragma once

namespace wtca {

// How many of `count` more threads can run at once, with the stacks that OpenMP would give them.
int startable_threads(int count);

}  // namespace wtca
