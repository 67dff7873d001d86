//! The `sbs` binary. Everything is in the library.

fn main() -> std::process::ExitCode {
    sbs::cli::main()
}
