//! Builds the servers, all with Cargo's default release profile, and knows where they land.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Result;

pub fn peers_dir() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn detent_dir() -> &'static Path {
    let root = peers_dir().ancestors().nth(2);
    root.expect("this crate is two folders below the root")
}

pub fn peer_binary(name: &str) -> PathBuf {
    peers_dir().join("target/release").join(name)
}

pub fn detent_example(name: &str) -> PathBuf {
    detent_dir().join("target/release/examples").join(name)
}

/// Cargo, working in `dir` and writing to the `target` folder there.
pub fn command(dir: &Path) -> Command {
    let mut command = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    command.current_dir(dir).env("CARGO_TARGET_DIR", "target");
    // `cargo run` sets these, and build scripts that watch them would run again for nothing.
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            command.env_remove(&name);
        }
    }
    command
}

/// `cargo run` builds the runner alone.
pub fn build_peers() -> Result<()> {
    build(peers_dir(), &["--bins"])
}

pub fn build_detent_examples() -> Result<()> {
    build(detent_dir(), &["--all-features", "--examples"])
}

fn build(dir: &Path, arguments: &[&str]) -> Result<()> {
    let mut cargo = command(dir);
    cargo.args(["build", "--release"]).args(arguments);
    if !cargo.status()?.success() {
        return Err(format!("the build in {} failed", dir.display()).into());
    }
    Ok(())
}
