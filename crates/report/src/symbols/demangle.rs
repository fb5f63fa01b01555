//! Linker names to the names that the source uses.

use cpp_demangle::DemangleOptions;

/// Demangles a Rust or C++ name; any other comes back as it is.
pub fn demangle(name: &str) -> String {
    // ThinLTO adds this to the local symbols that it exports.
    let name: &str = name.split_once(".llvm.").map_or(name, |(name, _)| name);
    rust(name).or_else(|| cpp(name)).unwrap_or_else(|| name.to_owned())
}

fn rust(name: &str) -> Option<String> {
    // The alternate form leaves out hashes.
    name.starts_with('_')
        .then(|| Some(format!("{:#}", rustc_demangle::try_demangle(name).ok()?)))?
}

fn cpp(name: &str) -> Option<String> {
    // Without this check a C variable named `i` would demangle as the type `int`.
    name.strip_prefix("_Z")?;
    let options: DemangleOptions = DemangleOptions::new().no_return_type();
    cpp_demangle::Symbol::new(name).ok()?.demangle_with_options(&options).ok()
}

#[cfg(test)]
mod tests {
    use super::demangle;

    #[test]
    fn each_language_reads_as_its_source() {
        assert_eq!(demangle("_ZN4bank7Account7depositEi"), "bank::Account::deposit(int)");
        assert_eq!(demangle("_ZN4bank5totalE"), "bank::total");
        assert_eq!(demangle("_ZN4bank5TOTAL17h0123456789abcdefE"), "bank::TOTAL");
        assert_eq!(demangle("_RNvCs1234_4bank7deposit"), "bank::deposit");
        assert_eq!(demangle("helper.llvm.1234"), "helper");
    }

    #[test]
    fn c_names_are_left_alone() {
        for name in ["i", "Pc", "main.counter", "_Z", "RNvC1a1b", ""] {
            assert_eq!(demangle(name), name);
        }
    }
}
