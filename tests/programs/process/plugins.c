// Threads load and unload an instrumented library. Each load starts clean, and is checked.
//@ race: bump bump
//@ builds: O2 gcc
//@ plugin
#include "test.h"
#include <dlfcn.h>

#ifdef PLUGIN

int setting, slots[4], shared;
_Thread_local int own;

__attribute__((constructor)) static void set_up(void) { setting = 7; }

__attribute__((destructor)) static void tear_down(void) {
  setting = 0;
  memset(slots, 0, sizeof slots);
}

int use(int slot) { return slots[slot] = setting + ++own - own; }

int bump(int amount) {
  return shared += amount; //~ bump
}

#else

static void *load(void) {
  void *library = dlopen(PLUGIN_PATH, RTLD_NOW);
  CHECK(library);
  return library;
}

static int call(void *library, const char *name, int argument) {
  return ((int (*)(int))dlsym(library, name))(argument);
}

static int slots_taken;

static void visit(void) {
  void *library = load();
  CHECK(call(library, "bump", 1) == 1);
  CHECK(dlclose(library) == 0);
}

static void churn(void) {
  int slot = __atomic_fetch_add(&slots_taken, 1, __ATOMIC_RELAXED);
  for (int i = 0; i < 100; i++) {
    void *library = load();
    sched_yield();
    CHECK(call(library, "use", slot) == 7);
    CHECK(dlclose(library) == 0);
  }
}

static void *kept;

static void racer(void) { call(kept, "bump", 1); }

int main(void) {
  in_turn(visit, visit);
  pthread_t third = spawn(churn);
  together(churn, churn);
  join(third);
  kept = load();
  in_turn(racer, racer);
}

#endif
