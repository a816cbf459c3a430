//! `cargo xtask header`, and the check that the header and the Fortran module follow the code.

use anyhow::{Result, anyhow, ensure};
use cbindgen::{Builder, Config};
use xshell::Shell;

use super::{CRATE, HEADER, MODULE};

pub fn write(sh: &Shell) -> Result<()> {
    Ok(sh.write_file(HEADER, generate(sh)?)?)
}

pub fn check(sh: &Shell) -> Result<()> {
    let header = sh.read_file(HEADER)?;
    ensure!(
        header == generate(sh)?,
        "{HEADER} is stale; run `cargo xtask header`"
    );
    let module = sh.read_file(MODULE)?;
    for wanted in header.lines().filter_map(in_fortran) {
        ensure!(module.contains(&wanted), "{MODULE} lacks {wanted}");
    }
    Ok(())
}

fn generate(sh: &Shell) -> Result<String> {
    let folder = sh.current_dir().join(CRATE);
    let config = Config::from_file(folder.join("cbindgen.toml")).map_err(|text| anyhow!(text))?;
    let builder = Builder::new().with_config(config);
    let mut header = Vec::new();
    (builder.with_src(folder.join("src/lib.rs")).generate()?).write(&mut header);
    Ok(String::from_utf8(header)?)
}

/// What the module must hold for a `line` of the header that declares a code or a function.
fn in_fortran(line: &str) -> Option<String> {
    if let Some(code) = line.strip_prefix("  NSO_") {
        return Some(format!("NSO_{}\n", code.trim_end_matches(',')));
    }
    let (before, _) = line.split_once('(').filter(|_| !line.starts_with('/'))?;
    let name = before.rsplit([' ', '*']).next()?;
    name.starts_with("nso_").then(|| format!("name={name:?}"))
}
