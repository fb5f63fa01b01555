// A race inside a container is blamed on its callers, once for each pair of them.
//@ race: push_left size_left
//@ race: push_right size_right
//@ race: insert size_map
//@ race: append length
#include "test.h"
#include <map>
#include <string>
#include <vector>

std::vector<int> left, right;
std::map<int, int> map;
std::string text;

static void first() {
  left.push_back(1);  //~ push_left
  right.push_back(1); //~ push_right
  map[1] = 2;         //~ insert
  text += 'x';        //~ append
  sched_yield();
}

static void second() {
  USE(left.size());  //~ size_left
  USE(right.size()); //~ size_right
  USE(map.size());   //~ size_map
  USE(text.size());  //~ length
}

int main() {
  left.reserve(4);
  right.reserve(4);
  in_turn(first, second);
}
