// Different bytes do not race, however close: in an array, a struct, or beside a bit-field.
//@ race-free
#include "test.h"

_Alignas(8) char bytes[16];

struct {
  char a, b;
  short c;
  int d;
} fields;

struct {
  unsigned low : 4;
  char between;
  unsigned middle : 3;
  unsigned : 0;
  unsigned high : 5;
} bits;

static void first(void) {
  for (int i = 0; i < 16; i += 2) bytes[i] = 1;
  fields.a = 1;
  fields.c = 1;
  bits.low = 1;
  bits.middle = 1;
}

static void second(void) {
  for (int i = 1; i < 16; i += 2) bytes[i] = 2;
  fields.b = 2;
  fields.d = 2;
  bits.between = 2;
  bits.high = 2;
}

int main(void) {
  in_turn(first, second);
  in_turn(second, first);
}
