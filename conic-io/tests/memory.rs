//! The readers' estimates of memory, against an allocator that counts and can refuse.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::Read;

use conic_io::Format::{self, Cbf, Json, Mps, Sdpa};
use conic_io::{Cause, Error, MEMORY_LIMIT, Model, parse, parse_within, read_within};

thread_local! {
    static IN_USE: Cell<isize> = const { Cell::new(0) };
    static PEAK: Cell<isize> = const { Cell::new(0) };
    static CAP: Cell<isize> = const { Cell::new(isize::MAX) };
}

/// Counts a change in this thread's bytes, unless it would pass the cap.
fn grant(change: isize) -> bool {
    let total = IN_USE.get().saturating_add(change);
    if total <= CAP.get() {
        IN_USE.set(total);
        PEAK.set(PEAK.get().max(total));
    }
    total <= CAP.get()
}

struct Counting;

// SAFETY: each call is passed on to the system's allocator unchanged, or fails with null.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if !grant(layout.size() as isize) {
            return std::ptr::null_mut();
        }
        // SAFETY: the caller's promises are those that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if !grant(size as isize - layout.size() as isize) {
            return std::ptr::null_mut();
        }
        // SAFETY: likewise.
        unsafe { System.realloc(old, layout, size) }
    }

    unsafe fn dealloc(&self, old: *mut u8, layout: Layout) {
        grant(-(layout.size() as isize));
        // SAFETY: likewise.
        unsafe { System.dealloc(old, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The result, and the most bytes that were in use for it, on a system that has `cap`.
fn measure(cap: isize, read: impl FnOnce() -> Result<Model, Error>) -> (Result<(), Cause>, usize) {
    IN_USE.set(0);
    PEAK.set(0);
    CAP.set(cap);
    let result = read().map(drop).map_err(|error| error.cause);
    CAP.set(isize::MAX);
    (result, PEAK.get() as usize)
}

fn cbf(body: &str) -> Vec<u8> {
    format!("VER\n3\nOBJSENSE\nMIN\n{body}\n").into()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    flate2::read::GzEncoder::new(bytes, Default::default()).read_to_end(&mut packed).unwrap();
    packed
}

/// Files that each stress one of the readers' structures, with about `n` items.
fn shapes(n: usize) -> Vec<(&'static str, Format, Vec<u8>)> {
    let each = |item: &dyn Fn(usize) -> String| (0..n).map(item).collect::<String>();
    let mps = |rows: &str, rest: &str| format!("ROWS\n N c\n{rows}COLUMNS\n{rest}ENDATA\n");
    let rows = each(&|i| format!(" E r{i}\n"));
    let ranged = each(&|i| format!(" x r{i} 1\n")) + "RANGES\n" + &each(&|i| format!(" r{i} 1\n"));
    let columns = mps("", &each(&|j| format!(" x{j} c 1\n")));
    let hessian = format!("QUADOBJ\n{}", each(&|j| format!(" x{j} y{j} 1\n")));
    let (ones, indices) = (",1".repeat(n), each(&|i| format!(",{}", i + 1)));
    let json = format!(
        r#"{{"P":{{"m":1,"n":1,"colptr":[0,0],"rowval":[],"nzval":[]}},"q":[1],"b":[1{ones}],
        "A":{{"m":{m},"n":1,"colptr":[0,{m}],"rowval":[0{indices}],"nzval":[1{ones}]}},
        "cones":[{{"NonnegativeConeT":{m}}}]}}"#,
        m = n + 1
    );
    let triangle = each(&|k| format!("1 1 {} {} 1\n", k % 50 + 1, k / 50 + 51));
    let powers = format!("POWCONES\n1 100\n100\n{}", "1\n".repeat(100));
    let chains = format!("VAR\n{} {}\n{}", n / 100 * 101, n / 100, "@0:POW 101\n".repeat(n / 100));
    let entries = each(&|j| format!("0 {j} 1\n"));
    vec![
        ("rows", Mps, mps(&rows, "").into()),
        ("ranged rows", Mps, mps(&rows, &ranged).into()),
        ("UTF-16", Mps, columns.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("gzip", Mps, gzip(columns.as_bytes())),
        ("columns", Mps, columns.into()),
        ("hessian", Mps, mps("", &hessian).into()),
        ("infinity", Json, json.replace("\"b\":[1", "\"b\":[Infinity").into()),
        ("lists", Json, json.into()),
        ("triangle", Sdpa, format!("1\n1\n{}\n1\n{triangle}", n / 50 + 51).into()),
        ("blocks", Sdpa, format!("1\n{n}\n{}\n1\n1 1 1 1 1\n", "2 ".repeat(n)).into()),
        ("free", Cbf, cbf(&format!("VAR\n{n} 1\nF {n}"))),
        ("cones", Cbf, cbf(&format!("VAR\n{} {n}\n{}", 2 * n, "QR 2\n".repeat(n)))),
        ("matrix", Cbf, cbf(&format!("PSDVAR\n1\n{}", (2 * n).isqrt()))),
        ("chains", Cbf, cbf(&(powers + &chains))),
        (
            "entries",
            Cbf,
            cbf(&format!("VAR\n{n} 1\nF {n}\nCON\n2 1\nQR 2\nACOORD\n{n}\n{entries}")),
        ),
    ]
}

#[test]
fn the_estimate_lies_between_the_true_need_and_five_times_that() {
    // Just past a growth of a table, just past one of a vector, and just before that.
    for (name, format, bytes) in [3600, 4100, 4090].into_iter().flat_map(shapes) {
        let within = |limit| measure(isize::MAX, || parse_within(&bytes, format, limit));
        let (result, peak) = within(MEMORY_LIMIT);
        result.unwrap();
        let need = peak + bytes.len();
        // A few small allocations are not counted.
        let (refusal, _) = within(need - 2048);
        assert!(matches!(refusal, Err(Cause::MemoryLimit { .. })), "{name} takes {need}");
        assert!(within(5 * need).0.is_ok(), "{name} takes only {need}");
    }
}

#[test]
fn a_short_file_of_huge_sizes_is_refused_before_it_takes_memory() {
    for (format, bytes) in [
        (Cbf, cbf("VAR\n49000000 1\nF 49000000")),
        (Cbf, cbf("VAR\n20000000 1\nL+ 20000000")),
        (Cbf, cbf("PSDVAR\n1\n9000")),
        (Sdpa, b"1\n49000000\n".to_vec()),
    ] {
        let (result, peak) = measure(isize::MAX, || parse(&bytes, format));
        let message = result.unwrap_err().to_string();
        assert!(message.contains("pass the memory limit of 2 GiB") && peak < 10_000, "{message}");
    }
}

#[test]
fn memory_that_the_system_refuses_is_an_error() {
    let declared = [("declared", Sdpa, b"1\n1\n9000\n1\n1 1 1 1 1\n".to_vec())];
    for (name, format, bytes) in shapes(700_000).into_iter().chain(declared) {
        let (result, _) = measure(24 << 20, || parse_within(&bytes, format, usize::MAX));
        assert!(matches!(result, Err(Cause::OutOfMemory(_))), "{name}: {result:?}");
    }
}

#[test]
fn a_gzip_stream_that_expands_too_far_is_named_and_not_kept() {
    let packed = gzip(&vec![b' '; 1 << 20]).repeat(40);
    let (result, peak) = measure(isize::MAX, || parse_within(&packed, Mps, 8 << 20));
    let message = result.unwrap_err().to_string();
    assert_eq!(message, "the gzip stream expands past the memory limit of 8 MiB");
    assert!(peak < 1 << 20, "{peak}");
    let (result, _) = measure(24 << 20, || parse(&packed, Mps));
    assert!(matches!(result, Err(Cause::OutOfMemory(_))), "{result:?}");
}

#[test]
fn the_limit_of_a_file_can_be_raised() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("wide.cbf");
    std::fs::write(&path, cbf("VAR\n100000 1\nF 100000")).unwrap();
    for limit in [0, 10, 1 << 20] {
        let message = read_within(&path, limit).unwrap_err().to_string();
        assert!(message.contains("wide.cbf: reading it would pass the memory limit"), "{message}");
    }
    assert_eq!(read_within(&path, 8 << 20).unwrap().problem.q.len(), 100_000);
}
