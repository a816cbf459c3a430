//! The manual's commands, as they are printed there.

use std::path::Path;
use std::process::Command;

use crate::{Desk, NSO};

const PAGE: &str = include_str!("../../../../docs/cli.md");

fn blocks(language: &str) -> Vec<&'static str> {
    let fence = format!("```{language}\n");
    let blocks = PAGE.split(&fence).skip(1);
    blocks.filter_map(|rest| rest.split("```").next()).collect()
}

#[test]
fn the_examples_run_and_converge() {
    if Command::new("python3").arg("--version").output().is_err() {
        assert!(
            std::env::var_os("CI").is_none(),
            "one example needs python3"
        );
        return;
    }
    let desk = Desk::new();
    desk.write("model.py", blocks("python")[0]);
    let path = format!(
        "{}:{}",
        Path::new(NSO).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    for example in blocks("sh") {
        let mut shell = Command::new("sh");
        shell.args(["-ec", example]).current_dir(desk.0.path());
        let output = shell.env("PATH", &path).output().unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        assert!(
            output.status.success() && printed.contains("converged"),
            "{example}{output:?}"
        );
    }
}
