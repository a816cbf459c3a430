//! Gives the shared library the name under which programs look for it, and `cargo xtask install-c`
//! installs it. The interface only grows, so its number stays.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let name = match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("linux") => "-soname,libnso.so.0",
        Ok("macos") => "-install_name,@rpath/libnso.0.dylib",
        _ => return,
    };
    println!("cargo::rustc-link-arg-cdylib=-Wl,{name}");
}
