//! `include_dir!` does not notice a new file, so Cargo watches the folders.

fn main() {
    println!("cargo::rerun-if-changed=assets");
    println!("cargo::rerun-if-changed=themes");
}
