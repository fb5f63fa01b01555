// Annotated locks have an order too, which an attempt that can give up does not break.
//@ finding: lock-order inversion between lock `b` and lock `a` @ ask
#include "annotations.h"

long a, b, c;

static NOINLINE void nest(long *outer, long *inner, unsigned flags) {
  __tsan_mutex_pre_lock(outer, 0);
  __tsan_mutex_post_lock(outer, 0, 0);
  __tsan_mutex_pre_lock(inner, flags); //~ ask
  __tsan_mutex_post_lock(inner, flags, 0);
  __tsan_mutex_pre_unlock(inner, 0);
  __tsan_mutex_post_unlock(inner, 0);
  __tsan_mutex_pre_unlock(outer, 0);
  __tsan_mutex_post_unlock(outer, 0);
}

int main(void) {
  nest(&a, &c, 0);
  nest(&c, &a, TRY_LOCK);
  nest(&a, &b, 0);
  nest(&b, &a, 0);
}
