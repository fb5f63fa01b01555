//! The table of workloads.

#[derive(Clone, Copy, PartialEq)]
pub enum Group {
    Private,
    Shared,
    Rust,
    /// An empty program, timed in milliseconds and kept out of the ratios.
    Startup,
}

/// Third-party C sources, which arrive in a crate.
pub struct Library {
    pub package: &'static str,
    /// The start of the name of the crate's folder that holds the library.
    pub folder: &'static str,
    /// Where the headers are, within that folder.
    pub include: &'static str,
    /// C files, or folders of them, within that folder.
    pub sources: &'static [&'static str],
    pub defines: &'static [&'static str],
}

pub enum Source {
    /// Files in `workloads/c`.
    Native { files: &'static [&'static str], library: Option<Library> },
    /// The binary in `workloads/rust` that has the workload's name.
    Cargo,
}

pub struct Workload {
    pub name: &'static str,
    pub group: Group,
    /// The program's argument at scale 1.
    size: u32,
    pub source: Source,
}

impl Workload {
    pub fn size(&self, scale: f64) -> u64 {
        (f64::from(self.size) * scale).round().max(1.0) as u64
    }
}

const ZSTD: Library = Library {
    package: "zstd-sys",
    folder: "zstd",
    include: "lib",
    sources: &["lib/common", "lib/compress", "lib/decompress"],
    // Neither tool would check the decoder's assembly version.
    defines: &["-DZSTD_MULTITHREAD", "-DZSTD_DISABLE_ASM"],
};

const BZIP2: Library = Library {
    package: "bzip2-sys",
    folder: "bzip2-",
    include: ".",
    sources: &[
        "blocksort.c",
        "bzlib.c",
        "compress.c",
        "crctable.c",
        "decompress.c",
        "huffman.c",
        "randtable.c",
    ],
    defines: &[],
};

const LUA: Library = Library {
    package: "lua-src",
    folder: "lua-5.4",
    include: ".",
    sources: &["."],
    defines: &["-DLUA_USE_LINUX"],
};

const SQLITE: Library = Library {
    package: "libsqlite3-sys",
    folder: "sqlite3",
    include: ".",
    sources: &["sqlite3.c"],
    defines: &[],
};

const fn native(files: &'static [&'static str], library: Option<Library>) -> Source {
    Source::Native { files, library }
}

const fn row(name: &'static str, group: Group, size: u32, source: Source) -> Workload {
    Workload { name, group, size, source }
}

pub static WORKLOADS: [Workload; 12] = [
    row("zstd", Group::Private, 20_000, native(&["zstd.c", "support.c"], Some(ZSTD))),
    row("bzip2", Group::Private, 2_000, native(&["bzip2.c", "support.c"], Some(BZIP2))),
    row("lua", Group::Private, 2_000, native(&["lua.c", "support.c"], Some(LUA))),
    row("sqlite", Group::Private, 80_000, native(&["sqlite.c", "support.c"], Some(SQLITE))),
    row("grid", Group::Shared, 2_000, native(&["grid.c", "support.c"], None)),
    row("table", Group::Shared, 500_000, native(&["table.c", "support.c"], None)),
    row("pipeline", Group::Shared, 500_000, native(&["pipeline.cpp", "support.c"], None)),
    row("rayon", Group::Rust, 150_000, Source::Cargo),
    row("channels", Group::Rust, 500_000, Source::Cargo),
    row("tokio", Group::Rust, 6_000, Source::Cargo),
    row("empty-c", Group::Startup, 1, native(&["empty.c"], None)),
    row("empty-rust", Group::Startup, 1, Source::Cargo),
];
