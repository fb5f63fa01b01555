//! What becomes of findings: options, suppressions, files and merged reports.

mod formats;
mod merging;
mod options;
#[path = "../support/mod.rs"]
mod support;
mod suppressions;

use support::Sandbox;

const LIBRARY: &str = "#include <pthread.h>
void library_unlock(pthread_mutex_t *lock) { pthread_mutex_unlock(lock); }";
const BUILD: &str = "clang-22 -shared -fPIC library.c -o libvault.so && \
    raddle cc -g bank.c -o bank -L. -lvault -Wl,-rpath,$PWD";

/// A folder with `bank.c` built as `bank`, which ends with status 7 by itself.
fn bank() -> Sandbox {
    let sandbox = Sandbox::with(&[("bank.c", include_str!("bank.c")), ("library.c", LIBRARY)]);
    sandbox.sh(BUILD).passes_quietly();
    sandbox
}
