#include "simd/isa.hpp"

#include <atomic>
#include <cstdlib>
#include <stdexcept>

namespace wtca {

// clang-format off
namespace baseline { extern const Kernels kTable; }
namespace avx2 { extern const Kernels kTable; }
namespace avx512 { extern const Kernels kTable; }
// clang-format on

namespace {

std::atomic<const Kernels*> table_in_use{nullptr};

}  // namespace

std::vector<const Kernels*> runnable_kernels() {
  std::vector<const Kernels*> found;
#ifdef WTCA_X86_64
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) {
      found.push_back(&avx512::kTable);
    }
    found.push_back(&avx2::kTable);
  }
#endif
  found.push_back(&baseline::kTable);
  return found;
}

void use_kernels(const std::string& name) {
  std::string names;
  for (const Kernels* table : runnable_kernels()) {
    if (name.empty() || name == table->name) {
      table_in_use = table;
      return;
    }
    names += (names.empty() ? "" : ", ") + std::string(table->name);
  }
  throw std::invalid_argument("WTCA_ISA = '" + name + "': this processor runs only: " + names);
}

const Kernels& kernels() {
  if (table_in_use == nullptr) {
    const char* forced = std::getenv("WTCA_ISA");
    use_kernels(forced != nullptr ? forced : "");
  }
  return *table_in_use;
}

}  // namespace wtca
