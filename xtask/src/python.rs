//! Virtual environments, so that no task touches the user's own Python.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use xshell::{Cmd, Shell, cmd};

use crate::workspace;

/// The Python package's directory.
pub const PACKAGE: &str = "crates/nso-py";

/// A virtual environment.
pub struct Venv<'a> {
    sh: &'a Shell,
    dir: PathBuf,
}

impl<'a> Venv<'a> {
    /// An empty environment in `dir`.
    pub fn create(sh: &'a Shell, dir: &Path) -> Result<Self> {
        let python = interpreter(sh).context("Python 3.10 or later is not installed")?;
        cmd!(sh, "{python} -m venv --clear {dir}").run()?;
        let dir = dir.to_owned();
        Ok(Self { sh, dir })
    }

    /// The environment with the development tools.
    pub fn development(sh: &'a Shell) -> Result<Self> {
        Self::kept(sh, "venv", &Path::new(PACKAGE).join("requirements-dev.txt"))
    }

    /// An environment under target/, kept until its requirements change.
    pub fn kept(sh: &'a Shell, name: &str, requirements: &Path) -> Result<Self> {
        let dir = workspace::target_dir(sh)?.join(name);
        let wanted = sh.read_file(requirements)?;
        let installed = dir.join("installed.txt");
        let kept = Self { sh, dir };
        if sh.read_file(&installed).is_ok_and(|list| list == wanted) && kept.executable().exists() {
            return Ok(kept);
        }
        let fresh = Self::create(sh, &kept.dir)?;
        fresh.pip_install().arg("-r").arg(requirements).run()?;
        sh.write_file(installed, wanted)?;
        Ok(fresh)
    }

    /// The development environment, or `None` after saying that `skipped` cannot run for want of
    /// Python. Under CI nothing may be skipped.
    pub fn development_or_skip(sh: &'a Shell, skipped: &str) -> Result<Option<Self>> {
        if interpreter(sh).is_some() {
            return Self::development(sh).map(Some);
        }
        let cause = "they need Python 3.10 or later with its venv module (Debian: python3-venv)";
        if sh
            .var("CI")
            .is_ok_and(|ci| !matches!(&*ci, "" | "0" | "false"))
        {
            bail!("{skipped} cannot be skipped under CI: {cause}");
        }
        eprintln!("SKIPPED {skipped}: {cause}");
        Ok(None)
    }

    /// The environment's interpreter, ready for arguments.
    pub fn python(&self) -> Cmd<'a> {
        self.sh.cmd(self.executable())
    }

    /// `pip install`, ready for what to install.
    pub fn pip_install(&self) -> Cmd<'a> {
        let quietly = ["--quiet", "--disable-pip-version-check", "--no-compile"];
        self.python().args(["-m", "pip", "install"]).args(quietly)
    }

    /// One of the environment's programs, ready for arguments.
    pub fn tool(&self, name: &str) -> Cmd<'a> {
        self.sh
            .cmd(self.programs().join(name))
            .env("VIRTUAL_ENV", &self.dir)
            .env_remove("CONDA_PREFIX")
    }

    /// The path of the environment's interpreter.
    pub fn executable(&self) -> PathBuf {
        let name = format!("python{}", std::env::consts::EXE_SUFFIX);
        self.programs().join(name)
    }

    /// The directory of the environment's programs.
    pub fn programs(&self) -> PathBuf {
        self.dir.join(if cfg!(windows) { "Scripts" } else { "bin" })
    }
}

/// A Python on the `PATH` that is recent enough and can make an environment.
fn interpreter(sh: &Shell) -> Option<&'static str> {
    let probe = "import ensurepip, sys, venv; sys.exit(sys.version_info < (3, 10))";
    ["python3", "python"].into_iter().find(|python| {
        let command = cmd!(sh, "{python} -c {probe}");
        command
            .quiet()
            .ignore_stdout()
            .ignore_stderr()
            .run()
            .is_ok()
    })
}
