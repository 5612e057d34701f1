//! The `isdc` command.

fn main() -> std::process::ExitCode {
    isdc_cli::main(std::env::args_os()).into()
}
