//! `cargo xtask install-c`.

use std::env::consts::{DLL_EXTENSION, OS};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use cargo_metadata::{Artifact, Message};
use xshell::{Shell, cmd};

use super::{HEADER, MODULE};
use crate::workspace;

pub fn run(sh: &Shell, prefix: &Path) -> Result<()> {
    // Cargo can take minutes, so what may fail for the user fails first.
    let prefix = std::path::absolute(prefix)?;
    shared_name()?;
    sh.create_dir(prefix.join("lib/pkgconfig"))?;
    let built = Built::by(sh, &["--release", "--package=nso-c"])?;
    install(sh, &built, &prefix)?;
    let lib = prefix.join("lib");
    let lib = lib.display();
    eprintln!("Installed. pkg-config must look in {lib}/pkgconfig, and the loader in {lib}.");
    Ok(())
}

/// The files of a build.
pub struct Built(Vec<Artifact>);

impl Built {
    pub fn by(sh: &Shell, selection: &[&str]) -> Result<Self> {
        let format = "--message-format=json-render-diagnostics";
        let mut cargo = Command::from(cmd!(sh, "cargo build {format} {selection...}"));
        let output = cargo.stderr(Stdio::inherit()).output()?;
        ensure!(output.status.success(), "the build of nso-c failed");
        let artifacts = Message::parse_stream(&output.stdout[..]).filter_map(|m| match m {
            Ok(Message::CompilerArtifact(artifact)) => Some(artifact),
            _ => None,
        });
        Ok(Self(artifacts.collect()))
    }

    /// The file of this target whose name has this `ending`.
    pub fn file(&self, target: &str, ending: &str) -> Result<PathBuf> {
        let own = self.0.iter().filter(|built| built.target.name == target);
        let mut files = own.flat_map(|built| &built.filenames);
        let file = files.find(|file| file.extension().unwrap_or("") == ending);
        Ok(file
            .with_context(|| format!("Cargo built no {target}.{ending}"))?
            .into())
    }
}

pub fn install(sh: &Shell, built: &Built, prefix: &Path) -> Result<()> {
    let (shared, lib) = (shared_name()?, prefix.join("lib"));
    let files = [
        (HEADER.into(), prefix.join("include/nso.h")),
        (MODULE.into(), prefix.join("include/nso.f90")),
        (built.file("nso_c", DLL_EXTENSION)?, lib.join(shared)),
        (built.file("nso_c", "a")?, lib.join("libnso.a")),
    ];
    sh.create_dir(prefix.join("include"))?;
    sh.create_dir(&lib)?;
    for (from, to) in files {
        // Writing over a library would crash the programs that have it loaded.
        sh.remove_path(&to)?;
        sh.copy_file(from, to)?;
    }
    let link = lib.join("libnso").with_extension(DLL_EXTENSION);
    cmd!(sh, "ln -sf {shared} {link}").quiet().run()?;
    describe(sh, prefix)
}

/// As in the crate's build script.
fn shared_name() -> Result<&'static str> {
    match OS {
        "linux" => Ok("libnso.so.0"),
        "macos" => Ok("libnso.0.dylib"),
        _ => {
            bail!("this is for Linux and macOS; use `cargo build --release -p nso-c` and {HEADER}")
        }
    }
}

/// Writes the files of pkg-config. The static library has its own, since `-lnso` finds the other.
fn describe(sh: &Shell, prefix: &Path) -> Result<()> {
    let (version, system) = (workspace::version(sh)?, system_libraries(sh)?);
    let escaped = prefix.display().to_string().replace(' ', "\\ ");
    let shared = format!("-L${{libdir}} -lnso\nLibs.private: {system}");
    let archive = format!("${{libdir}}/libnso.a {system}");
    for (name, libraries) in [("nso", shared), ("nso-static", archive)] {
        let text = format!(
            "prefix={escaped}\n\
             libdir=${{prefix}}/lib\n\
             includedir=${{prefix}}/include\n\
             fortran_module=${{includedir}}/nso.f90\n\n\
             Name: {name}\n\
             Description: Nonsmooth optimization\n\
             Version: {version}\n\
             Cflags: -I${{includedir}}\n\
             Libs: {libraries}\n"
        );
        sh.write_file(prefix.join(format!("lib/pkgconfig/{name}.pc")), text)?;
    }
    Ok(())
}

/// Those of Rust's standard library. Our dependencies add none.
fn system_libraries(sh: &Shell) -> Result<String> {
    let scratch = sh.create_temp_dir()?;
    let (archive, list) = (scratch.path().join("a"), scratch.path().join("list"));
    let empty = cmd!(sh, "rustc - --crate-type=staticlib -o {archive}").stdin("");
    let print = format!("--print=native-static-libs={}", list.display());
    empty.arg(print).quiet().ignore_stderr().run()?;
    Ok(sh.read_file(list)?.trim().to_owned())
}
