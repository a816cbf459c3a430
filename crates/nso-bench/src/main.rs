//! The program behind `cargo xtask bench`.

fn main() -> anyhow::Result<()> {
    nso_bench::Bench::new().run(std::env::args_os())
}
