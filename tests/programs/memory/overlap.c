// One byte in common is a race, and adjacent bit-fields are one memory location.
//@ race: whole last_byte
//@ race: early_byte late_half
//@ race: low high
//@ race: copy field
#include "test.h"

union {
  long whole;
  int halves[2];
  char bytes[8];
} wide, narrow;

struct {
  unsigned low : 4, high : 4;
} bits;

struct {
  long words[40];
} original, duplicate;

static void first(void) {
  wide.whole = 1;      //~ whole
  narrow.bytes[2] = 1; //~ early_byte
  // Later accesses to the same word must not push out the history of byte 2.
  for (int i = 4; i < 8; i++) *(volatile char *)&narrow.bytes[i] = 1;
  bits.low = 1;         //~ low
  duplicate = original; //~ copy
}

static void second(void) {
  USE(wide.bytes[7]);     //~ last_byte
  USE(narrow.halves[0]);  //~ late_half
  bits.high = 1;          //~ high
  original.words[39] = 1; //~ field
}

int main(void) { in_turn(first, second); }
