//! The processor's features. Libraries choose their code by them, and a replay inherits those choices.

use anyhow::{Result, ensure};
use raddle_report::escaped;

macro_rules! detect {
    ($($name:tt)*) => { [$(($name, std::arch::is_x86_feature_detected!($name))),*] };
}

/// Their names, with spaces between.
pub fn features() -> String {
    let known: &[(&str, bool)] = &detect!(
        "sse3" "ssse3" "sse4.1" "sse4.2" "popcnt" "lzcnt" "movbe" "cmpxchg16b" "bmi1" "bmi2" "adx"
        "aes" "pclmulqdq" "sha" "gfni" "vaes" "vpclmulqdq" "xsave" "xsavec" "rtm" "f16c" "fma" "avx"
        "avx2" "avxvnni" "avx512f" "avx512cd" "avx512bw" "avx512dq" "avx512vl" "avx512ifma"
        "avx512vbmi" "avx512vbmi2" "avx512vnni" "avx512bitalg" "avx512vpopcntdq" "avx512bf16"
        "avx512fp16"
    );
    let present: Vec<&str> = known.iter().filter(|it| it.1).map(|it| it.0).collect();
    present.join(" ")
}

/// Refuses a recording from a processor that could do more than this one.
pub fn require(recorded: &str) -> Result<()> {
    let own: String = features();
    let lacking: Vec<&str> =
        recorded.split_whitespace().filter(|&name| own.split(' ').all(|it| it != name)).collect();
    ensure!(
        lacking.is_empty(),
        "this processor lacks features that the recorded program may have used: {}",
        escaped(&lacking.join(", "))
    );
    Ok(())
}
