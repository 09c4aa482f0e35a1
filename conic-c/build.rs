//! Names the shared library, so that programs find it by their search path and not where it was built.

fn main() {
    let name = match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("macos") => "-install_name,@rpath/libconic_unfold.dylib",
        Ok("linux" | "freebsd") => "-soname,libconic_unfold.so",
        _ => return,
    };
    println!("cargo::rustc-cdylib-link-arg=-Wl,{name}");
    println!("cargo::rerun-if-changed=build.rs");
}
