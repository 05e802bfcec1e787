//! The `healthgate` binary.

fn main() -> std::process::ExitCode {
    healthgate::cli::main()
}
