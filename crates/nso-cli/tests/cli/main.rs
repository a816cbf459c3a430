//! The `nso` binary, run as a user runs it.

#[cfg(unix)]
mod manual;
#[cfg(unix)]
mod minimize;
mod solve;

use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

const NSO: &str = env!("CARGO_BIN_EXE_nso");

/// An empty working directory, with its own `tmp` for temporary files.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        std::fs::create_dir(desk.0.path().join("tmp")).unwrap();
        desk
    }

    fn write(&self, name: &str, content: &str) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    /// The empty string for a file that does not exist.
    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap_or_default()
    }

    fn saved(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    fn nso(&self, arguments: &str) -> Command {
        self.launch(Command::new(NSO), arguments)
    }

    /// The same, in a process that a shell has prepared.
    #[cfg(unix)]
    fn nso_after(&self, preparation: &str, arguments: &str) -> Command {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!(r#"{preparation}; exec "$0" "$@""#), NSO]);
        self.launch(shell, arguments)
    }

    fn launch(&self, mut command: Command, arguments: &str) -> Command {
        #[cfg(unix)]
        heed_signals();
        command.args(arguments.split_whitespace());
        command
            .current_dir(self.0.path())
            .env("TMPDIR", self.0.path().join("tmp"));
        command
    }

    fn json(&self, arguments: &str) -> Value {
        json(self.nso(arguments).output().unwrap())
    }

    fn assert_refuses(&self, arguments: &str, cause: &str) {
        let output = self.nso(arguments).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(
            matches!(output.status.code(), Some(1 | 2)),
            "{arguments}: {output:?}"
        );
        assert!(
            output.stdout.is_empty() && stderr.contains(cause),
            "{arguments}: {stderr}"
        );
    }
}

fn json(output: Output) -> Value {
    assert!(output.status.success(), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// A child inherits ignored signals, as under `nohup cargo test &`, but not caught ones.
#[cfg(unix)]
fn heed_signals() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT};
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| {
        for signal in [SIGHUP, SIGINT, SIGQUIT] {
            let always = std::sync::Arc::new(true.into());
            signal_hook::flag::register_conditional_default(signal, always).unwrap();
        }
    });
}

#[cfg(unix)]
fn send(signal: &str, child: &std::process::Child) {
    let kill = format!("kill -{signal} {}", child.id());
    assert!(
        Command::new("sh")
            .args(["-c", &kill])
            .status()
            .unwrap()
            .success()
    );
}
