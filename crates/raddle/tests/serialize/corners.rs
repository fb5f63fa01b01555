//! Programs in which the two versions of a function could part ways. Each ends with status 0.

use crate::support::Sandbox;
use crate::{BUILD_RESTARTS, RESTARTS, SERIALIZE};

/// `work` must add `ROUNDS` to `counter`, and lose no update.
const COUNTING: &str = "#include <pthread.h>
#define ROUNDS 5000000
#define OPAQUE __attribute__((noinline))
long counter;
volatile int one = 1;
void *work(void *);
int main(void) {
    pthread_t threads[3];
    for (int i = 0; i < 3; i++) pthread_create(&threads[i], 0, work, 0);
    for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
    return counter != 3 * ROUNDS;
}
";

const WORKS: [&str; 4] = [
    "static OPAQUE void add(int count) { while (count--) counter += one; }
    static void (*never_changed)(int) = add;
    void *work(void *unused) { never_changed(ROUNDS); return 0; }",
    "OPAQUE void add(long *restrict to, int count) { ++*to; while (--count) ++*to; }
    void *work(void *unused) { add(&counter, ROUNDS * one); return 0; }",
    "void *work(void *skips) {
        long seen = 0, turn = 0;
        if (skips) goto middle;
        for (; turn < ROUNDS; turn++) { seen = counter; middle: counter = seen + 1; }
        return 0;
    }",
    "static void *hidden(void *unused) { for (int i = 0; i < ROUNDS; i++) counter += one; return 0; }
    void *work(void *) __attribute__((alias(\"hidden\")));",
];

const PROGRAMS: [&str; 5] = [
    "#include <string.h>
    int calls;
    __attribute__((noinline)) void trace(const char *unused) { (void)strlen(unused); calls++; }
    static void (*never_changed)(const char *) = trace;
    int main(void) { never_changed(\"text\"); return calls != 1; }",
    "static void **labels, *code[2];
    __attribute__((noinline)) int run(void **next) {
        static void *table[] = {&&skip, &&end};
        if (!next) return labels = table, 1;
    skip: goto **next++;
    end: return 0;
    }
    __attribute__((constructor)) static void set_up(void) { run(0); code[0] = labels[0], code[1] = labels[1]; }
    int main(void) { return run(code); }",
    "#include <setjmp.h>
    #include <signal.h>
    #include <sys/time.h>
    static volatile int ticks;
    static void tick(int number) { ticks++; }
    int main(void) {
        sigjmp_buf back;
        signal(SIGALRM, tick);
        setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, 0);
        while (ticks < 500) if (!sigsetjmp(back, 1)) siglongjmp(back, 1);
    }",
    "int main(int count) {
        #pragma unroll
        for (int bits = 1; bits < 4; bits++) __asm__(\"roll %1, %0\" : \"+r\"(count) : \"i\"(bits));
        return count != 64;
    }",
    "__attribute__((weak)) int replaced(int count, ...) { return 1; }
    int main(void) { return replaced(1, 2); }",
];

#[test]
fn the_ordinary_optimiser_leaves_serial_versions_whole() {
    let sandbox = Sandbox::with(&[("other.c", "int replaced(int count, ...) { return 0; }")]);
    let counting = WORKS.map(|work| format!("{COUNTING}{work}"));
    for program in counting.iter().map(String::as_str).chain(PROGRAMS) {
        println!("{program}");
        sandbox.write("main.c", program);
        sandbox
            .sh(&format!("raddle cc --control -w -O2 main.c other.c && {SERIALIZE} ./a.out"))
            .passes_quietly();
    }
}

#[test]
fn a_region_that_starts_again_does_not_see_its_own_errno() {
    let program = "#include <errno.h>
        #include <math.h>
        volatile double before = -1, after[64], last;
        int main(void) {
            int seen = 0;
            for (int i = 0; i < 10000; i++, errno = 0) {
                double number = before + after[63];
                seen |= errno;
                after[0] = log(number), last = 0;
            }
            return seen;
        }";
    let sandbox = Sandbox::with(&[("main.c", program), RESTARTS]);
    let build = format!("{BUILD_RESTARTS} && raddle cc --control -O2 main.c restarts.o -lm");
    sandbox.sh(&format!("{build} && {SERIALIZE} ./a.out")).exits(0).says("restarted often");
}
