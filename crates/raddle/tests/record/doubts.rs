//! What cannot be recorded is named, and a replay that it changes stops.

use crate::raddle;
use crate::support::Sandbox;

const PREBUILT: &str = "unsigned long long stamp(void) { return __builtin_ia32_rdtsc(); }";

const PROGRAM: &str = r#"#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>
unsigned long long stamp(void);
static void *print_stamp(void *unused) {
    dprintf(1, "%020llu\n", stamp());
    return NULL;
}
static void *take_stamp(void *unused) { return stamp(), NULL; }
int main(int count, char **words) {
    pthread_t thread;
    dprintf(1, "before\n");
    pthread_create(&thread, NULL, count > 1 ? take_stamp : print_stamp, NULL);
    pthread_join(thread, NULL);
    if (count == 1) return 0;
    stamp();
    syscall(9999);
    mmap(NULL, 4096, PROT_WRITE, MAP_SHARED, open("shared", O_RDWR | O_CREAT, 0600), 0);
    int file = open("mapped", O_RDWR | O_CREAT | O_TRUNC, 0600);
    void *mapped = mmap(NULL, 4096, PROT_READ, MAP_PRIVATE, file, 0);
    pwrite(file, "x", 1, 5000);
    syscall(SYS_mremap, mapped, 4096, 8192, 1);
    return syscall(SYS_io_uring_setup, 1, &(char[120]){0}) == -1 && errno == ENOSYS ? 0 : 1;
}
"#;

fn built() -> Sandbox {
    let sandbox = Sandbox::with(&[("stamp.c", PREBUILT), ("main.c", PROGRAM)]);
    sandbox.sh("gcc -shared -fPIC stamp.c -o libstamp.so").passes_quietly();
    sandbox.sh("raddle cc --control -g -w main.c ./libstamp.so -o main").passes_quietly();
    sandbox
}

#[test]
fn a_replay_stops_where_it_diverges_and_prints_nothing_false() {
    let sandbox = built();
    raddle(&sandbox, "record -o rec ./main").passes_quietly();
    let replayed = raddle(&sandbox, "replay rec").exits(67);
    assert_eq!(replayed.stdout, "before\n");
    replayed.says("diverged in thread 1: it printed other bytes").says("main.c:10");
    raddle(&sandbox, "replay rec --gdb -- -nx -batch -ex continue -ex backtrace")
        .prints("Breakpoint 1, ")
        .prints("main.c:10");
}

#[test]
fn what_cannot_be_recorded_is_named_each_time() {
    let sandbox = built();
    for command in ["record -o rec ./main doubts", "replay rec"] {
        let outcome = raddle(&sandbox, command).exits(0);
        assert_eq!(outcome.stderr.lines().count(), 6, "{}", outcome.stderr);
        outcome
            .says("several threads enter")
            .says("libstamp.so")
            .says("system call 9999")
            .says("/shared is mapped as shared memory")
            .says("/mapped changed while it was mapped")
            .says("`mremap` extends a mapped file")
            .says("`io_uring_setup` cannot be recorded");
    }
}
