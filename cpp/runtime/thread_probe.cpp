#include "runtime/thread_probe.hpp"

#include <pthread.h>

#include <cctype>
#include <cstdlib>
#include <mutex>
#include <string_view>
#include <vector>

namespace wtca {
namespace {

// OMP_STACKSIZE, or else GCC's GOMP_STACKSIZE: a number and B, K, M or G; K by default. 0 if neither is set.
std::size_t stack_bytes() {
  const char* text = std::getenv("OMP_STACKSIZE");
  if (text == nullptr) text = std::getenv("GOMP_STACKSIZE");
  if (text == nullptr) return 0;
  char* unit = nullptr;
  const std::size_t size = std::strtoull(text, &unit, 10);
  while (*unit == ' ') ++unit;
  const std::size_t power = std::string_view("BKMG").find(static_cast<char>(std::toupper(*unit)));
  return size << (10 * (power == std::string_view::npos ? 1 : power));
}

void* wait_at(void* gate) {
  const std::scoped_lock pass(*static_cast<std::mutex*>(gate));
  return nullptr;
}

}  // namespace

int startable_threads(int count) {
  std::vector<pthread_t> threads(count);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  if (const std::size_t bytes = stack_bytes(); bytes > 0) pthread_attr_setstacksize(&attributes, bytes);
  std::mutex gate;
  int started = 0;
  {
    const std::scoped_lock closed(gate);
    while (started < count && pthread_create(&threads[started], &attributes, wait_at, &gate) == 0) ++started;
  }
  for (int i = 0; i < started; ++i) pthread_join(threads[i], nullptr);
  pthread_attr_destroy(&attributes);
  return started;
}

}  // namespace wtca
