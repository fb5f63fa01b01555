// The locks inside malloc and stdio are not the program's, and hide none of its races.
//@ race: write read
//@ stdout: first
//@ stdout: second
#include "test.h"

int value;

static void use_libc(const char *text) {
  char *block = malloc(1 << 20);
  USE(block);
  free(block);
  puts(text);
}

static void first(void) {
  value = 1; //~ write
  use_libc("first");
}

static void second(void) {
  use_libc("second");
  USE(value); //~ read
}

int main(void) { in_turn(first, second); }
