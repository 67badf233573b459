//! Tells the linker where OpenBLAS lies, if pkg-config knows. `openblas-src` names the library itself.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let found = pkg_config::Config::new().cargo_metadata(false).env_metadata(true).probe("openblas");
    for folder in found.map(|library| library.link_paths).unwrap_or_default() {
        println!("cargo::rustc-link-search=native={}", folder.display());
    }
}
