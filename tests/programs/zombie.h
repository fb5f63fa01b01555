// A region that reads `low` before another thread's update and `high` after it, and so sees them differ.
#pragma once

#include "regions.h"

static volatile long low, high;

#define BECOME_ZOMBIE()  \
  long seen_low = low;   \
  step(1);               \
  SPIN_UNTIL(2);         \
  long gap = high - seen_low

#define UPDATE() (wait_for(1), low = high = 1, end_region(), step(2))
