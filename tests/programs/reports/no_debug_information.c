// Without debug information, a report has symbols and the remedy.
//@ flags: -g0
//@ reports: 1
//@ stderr: data race on global `value`
//@ stderr: --> first+0x
//@ stderr: --> second+0x
//@ stderr: add `-g`
#include "test.h"

int value;

NOINLINE void first(void) { value = 1; }
NOINLINE void second(void) { USE(value); }

int main(void) { in_turn(first, second); }
