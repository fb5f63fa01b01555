// Rule 6: no granule holds two objects. Tiny neighbours with different owners make no contact.
//@ race-free
#include "test.h"

volatile char global_a, global_b;
volatile char *block_a, *block_b, *local_a, *local_b;

static NOINLINE void churn(volatile char *byte) {
  for (int i = 0; i < HOT; i++) *byte = (char)i;
}

static void first(void) { churn(&global_a), churn(block_a), churn(local_a); }
static void second(void) { churn(&global_b), churn(block_b), churn(local_b); }

int main(void) {
  char a, b;
  local_a = &a;
  local_b = &b;
  block_a = malloc(1);
  block_b = malloc(1);
  in_turn(first, second);
}
