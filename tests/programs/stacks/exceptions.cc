// Stacks are right in a destructor during unwinding, and after the exception is caught.
//@ race: in_destructor read_a
//@ race: after_catch read_b
//@ stack: in_destructor leave_scope call_guarded call_recover
//@ stack: after_catch call_store call_recover
#include "test.h"

int a, b;
bool always = true;

struct Guard {
  NOINLINE ~Guard() {
    a = 1; //~ in_destructor
  }
};

static NOINLINE void fall(int depth) {
  int local[4] = {depth};
  USE(local);
  if (depth == 0 && always) throw depth;
  if (depth > 0) fall(depth - 1);
  USE(local[0]);
}

static NOINLINE void guarded() {
  Guard guard;
  fall(5);
} //~ leave_scope

static NOINLINE void store() {
  b = 1; //~ after_catch
}

static NOINLINE void recover() {
  try {
    guarded(); //~ call_guarded
  } catch (int) {
  }
  store(); //~ call_store
  USE(0);
}

static void first() {
  recover(); //~ call_recover
  USE(0);
}

static void second() {
  USE(a); //~ read_a
  USE(b); //~ read_b
}

int main() { in_turn(first, second); }
