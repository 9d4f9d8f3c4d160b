//! The `gvi-check` command.

fn main() {
    gvi_check::run_command(std::env::args_os().collect())
}
