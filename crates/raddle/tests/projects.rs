//! Other people's threaded code, from Debian's packages `googletest` and `libglib2.0-dev`.

mod support;

use support::Sandbox;

const GOOGLETEST: &str = "/usr/src/googletest/googletest";

/// GLib's locks are its own atomics and futexes, so only the rule for prebuilt code orders this.
const POOL: &str = r#"#include <glib.h>
#include <stdio.h>
struct job { long input, output; };
GAsyncQueue *done;
GMutex lock;
long total;
int careless, arrived;
static void work(gpointer item, gpointer is_careless) {
    struct job *job = item;
    if (is_careless && job->input < 2) {
        // Both are out of GLib before either writes, and stay out until both have.
        __atomic_fetch_add(&arrived, 1, __ATOMIC_RELAXED);
        while (__atomic_load_n(&arrived, __ATOMIC_RELAXED) < 2) sched_yield();
        careless = 1;
        __atomic_fetch_add(&arrived, 1, __ATOMIC_RELAXED);
        while (__atomic_load_n(&arrived, __ATOMIC_RELAXED) < 4) sched_yield();
    }
    job->output = job->input * 2;
    g_mutex_lock(&lock);
    total += job->input;
    g_mutex_unlock(&lock);
    g_async_queue_push(done, job);
}
int main(int count, char **words) {
    done = g_async_queue_new();
    GThreadPool *pool = g_thread_pool_new(work, words[1], 4, FALSE, NULL);
    long sum = 0;
    for (int i = 0; i < 1000; i++) {
        struct job *job = g_new(struct job, 1);
        job->input = i;
        g_thread_pool_push(pool, job, NULL);
    }
    for (int i = 0; i < 1000; i++) {
        struct job *job = g_async_queue_pop(done);
        sum += job->output;
        g_free(job);
    }
    g_thread_pool_free(pool, FALSE, TRUE);
    printf("%ld %ld\n", total, sum);
}"#;

#[test]
fn googletest_passes_its_own_stress_test() {
    let sandbox = Sandbox::with(&[]);
    let sources = format!("{GOOGLETEST}/src/gtest-all.cc {GOOGLETEST}/test/gtest_stress_test.cc");
    let build = format!("raddle c++ -g -I{GOOGLETEST} -I{GOOGLETEST}/include {sources} -o stress");
    sandbox.sh(&build).passes_quietly();
    for options in ["exact=0", "exact=1"] {
        let outcome = sandbox.sh(&format!("RADDLE_OPTIONS={options} ./stress")).exits(0);
        // The test prints this once its 50 threads have made exactly the failures that it expects.
        assert!(outcome.stdout.ends_with("\nPASS\n"), "{}", outcome.stderr);
    }
}

#[test]
fn prebuilt_glib_orders_its_pool_and_queue() {
    let sandbox = Sandbox::with(&[("pool.c", POOL)]);
    let build = "raddle cc -g -O2 pool.c $(pkg-config --cflags --libs glib-2.0) -o pool";
    sandbox.sh(build).passes_quietly();
    let racy_line = POOL.lines().position(|line| line.contains("careless = 1")).unwrap() + 1;
    for options in ["exact=0", "exact=1"] {
        let run = format!("RADDLE_OPTIONS={options} ./pool");
        sandbox.sh(&run).exits(0).prints("499500 999000\n").says("libglib-2.0.so");
        let outcome = sandbox.sh(&format!("{run} careless")).prints("499500 999000\n");
        outcome.races_at(&format!("pool.c:{racy_line}")).says("found 1 data race");
    }
}
