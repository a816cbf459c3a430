//! What Cargo knows about the workspace.

use std::path::PathBuf;

use anyhow::Result;
use cargo_metadata::{Metadata, MetadataCommand, Package};
use xshell::Shell;

/// The workspace's own packages, without their dependencies.
pub fn metadata(sh: &Shell) -> Result<Metadata> {
    Ok(MetadataCommand::new()
        .current_dir(sh.current_dir())
        .no_deps()
        .exec()?)
}

/// The version that all the crates share.
pub fn version(sh: &Shell) -> Result<String> {
    Ok(metadata(sh)?.packages[0].version.to_string())
}

pub fn is_published(package: &Package) -> bool {
    package.publish.as_ref().is_none_or(|to| !to.is_empty())
}

/// Cargo's build directory, wherever it is configured to be.
pub fn target_dir(sh: &Shell) -> Result<PathBuf> {
    Ok(metadata(sh)?.target_directory.into())
}
