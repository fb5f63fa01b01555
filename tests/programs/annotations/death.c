// A finding that stops the program calls its death callback first.
//@ race: write read
//@ options: halt_on_error=1
//@ stdout: dying
#include "annotations.h"

int value;

static void dying(void) {
  puts("dying");
  fflush(stdout);
}

static void first(void) {
  value = 1; //~ write
}

static void second(void) {
  USE(value); //~ read
}

int main(void) {
  __sanitizer_set_death_callback(dying);
  in_turn(first, second);
  puts("alive");
}
