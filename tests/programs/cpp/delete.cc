// `delete` is a write, and a block from `new` has its allocation's line.
//@ race: read delete
//@ stderr: data race on a heap block of 16 bytes
//@ stderr: {new}
#include "test.h"

struct Node {
  long key, value;
};

Node *node;

static void first() {
  USE(node->value); //~ read
}

static void second() {
  delete node; //~ delete
  sched_yield();
}

int main() {
  node = new Node{1, 2}; //~ new
  in_turn(first, second);
}
