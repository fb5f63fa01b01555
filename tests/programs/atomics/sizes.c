// Atomics of every size synchronise, those that go through libatomic included.
//@ race-free
//@ flags: -latomic -Wno-atomic-alignment
//@ stdout: 14
#include "test.h"

typedef struct {
  long words[4];
} Large;

int value;

#define PAIR(name, Type)                                   \
  static Type name;                                        \
  static void give_##name(void) {                          \
    Type ones;                                             \
    memset(&ones, 1, sizeof ones);                         \
    value++;                                               \
    __atomic_store(&name, &ones, __ATOMIC_RELEASE);        \
  }                                                        \
  static void take_##name(void) {                          \
    Type seen;                                             \
    __atomic_load(&name, &seen, __ATOMIC_ACQUIRE);         \
    CHECK(((unsigned char *)&seen)[sizeof seen - 1] == 1); \
    value++;                                               \
  }

PAIR(one, char)
PAIR(two, short)
PAIR(real, float)
PAIR(eight, long)
PAIR(pointer, void *)
PAIR(sixteen, __int128)
PAIR(large, Large)

int main(void) {
  in_turn(give_one, take_one);
  in_turn(give_two, take_two);
  in_turn(give_real, take_real);
  in_turn(give_eight, take_eight);
  in_turn(give_pointer, take_pointer);
  in_turn(give_sixteen, take_sixteen);
  in_turn(give_large, take_large);
  printf("%d\n", value);
}
