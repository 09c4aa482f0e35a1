//! Vectors of a fixed number of lanes, built from whatever registers the processor has.
//!
//! Code that uses them is `#[inline(always)]` and is entered through [`vectorized!`], because the
//! instructions are enabled only inside that call.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;
use pulp::bytemuck::cast;

/// Evaluates an expression in a function that is compiled for the instructions of `simd`.
macro_rules! vectorized {
    ($simd:expr, $body:expr) => {
        $crate::lanes::enter(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorized;

/// The bound makes the closure an `FnOnce` alone. Any other is called through a shim that the
/// compiler may leave out of line, and so without the instructions.
#[inline(always)]
pub fn enter<S: Simd, R>(simd: S, body: impl FnOnce() -> R) -> R {
    simd.vectorize(body)
}

/// The AVX-512 instructions, for the few that [`Simd`] lacks or makes slow.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn avx512<S: Simd>(simd: S) -> Option<pulp::core_arch::x86::Avx512f> {
    Some((&simd as &dyn std::any::Any).downcast_ref::<pulp::x86::V4>()?.avx512f)
}

/// `N` numbers, with the proof that the instructions of `S` exist. `N` is a multiple of eight.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Lanes<S, const N: usize>([f64; N], S);

/// Eight consecutive rows of one column.
pub type Strip<S> = Lanes<S, 8>;

/// Eight columns of eight rows.
pub type Tile<S> = [Strip<S>; 8];

/// The number of eigenpairs that are computed side by side: enough to hide the latency of a
/// recurrence.
pub const BATCH: usize = 16;

/// One number for each eigenpair of a batch.
pub type Batch<S> = Lanes<S, BATCH>;

/// Applies an expression to each register of the first vector and of the others.
macro_rules! each {
    ($first:ident $(, $other:ident)*; |$simd:ident| $body:expr) => {{
        let (mut out, $simd) = ($first, $first.1);
        for (_i, register) in S::as_mut_simd_f64s(&mut out.0).0.iter_mut().enumerate() {
            let ($first, $($other),*) = (*register, $(S::as_simd_f64s(&$other.0).0[_i]),*);
            *register = $body;
        }
        out
    }};
}

macro_rules! operators {
    ($($name:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd, const N: usize> $name for Lanes<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, b: Self) -> Self {
                let a = self;
                each!(a, b; |simd| simd.$instruction(a, b))
            }
        }

        impl<S: Simd, const N: usize> $name<f64> for Lanes<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, b: f64) -> Self {
                self.$method(self.filled(b))
            }
        }
    )*};
}
operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);

impl<S: Simd, const N: usize> Lanes<S, N> {
    #[inline(always)]
    pub fn new(simd: S, values: [f64; N]) -> Self {
        Self(values, simd)
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        let mut out = Self([0.0; N], simd);
        for register in S::as_mut_simd_f64s(&mut out.0).0 {
            *register = simd.splat_f64s(value);
        }
        out
    }

    #[inline(always)]
    pub fn filled(self, value: f64) -> Self {
        Self::splat(self.1, value)
    }

    /// The numbers `0, 1, …, N − 1`.
    #[inline(always)]
    pub fn indices(simd: S) -> Self {
        Self(std::array::from_fn(|i| i as f64), simd)
    }

    /// The start of `values`, padded with zeros.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64]) -> Self {
        if let Some(values) = values.first_chunk() {
            return Self(*values, simd);
        }
        let mut out = Self::splat(simd, 0.0);
        #[cfg(target_arch = "x86_64")]
        if let (Some(wide), 8) = (avx512(simd), N) {
            // SAFETY: the mask selects the entries of `values` and no others.
            let strip =
                unsafe { wide._mm512_maskz_loadu_pd(!(!0 << values.len()), values.as_ptr()) };
            out.0.copy_from_slice(&cast::<_, [f64; 8]>(strip));
            return out;
        }
        out.0[..values.len()].copy_from_slice(values);
        out
    }

    /// Overwrites the start of `values` with as many lanes as fit.
    #[inline(always)]
    pub fn store(self, values: &mut [f64]) {
        if let Some(values) = values.first_chunk_mut() {
            *values = self.0;
            return;
        }
        #[cfg(target_arch = "x86_64")]
        if let (Some(wide), 8) = (avx512(self.1), N) {
            let (mask, strip) = (!(!0 << values.len()), cast(self.0.as_chunks::<8>().0[0]));
            // SAFETY: the mask selects the entries of `values` and no others.
            return unsafe { wide._mm512_mask_storeu_pd(values.as_mut_ptr(), mask, strip) };
        }
        values.copy_from_slice(&self.0[..values.len()]);
    }

    #[inline(always)]
    pub fn lane(&self, index: usize) -> f64 {
        self.0[index]
    }

    /// `self + a · b`.
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        let c = self;
        each!(c, a, b; |simd| simd.mul_add_e_f64s(a, b, c))
    }

    /// `self − a · b`.
    #[inline(always)]
    pub fn minus_product(self, a: Self, b: Self) -> Self {
        let c = self;
        each!(c, a, b; |simd| simd.negate_mul_add_e_f64s(a, b, c))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        let a = self;
        each!(a; |simd| simd.abs_f64s(a))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let a = self;
        each!(a; |simd| simd.sqrt_f64s(a))
    }

    #[inline(always)]
    pub fn clamp(self, limit: f64) -> Self {
        let (a, low, high) = (self, self.filled(-limit), self.filled(limit));
        each!(a, low, high; |simd| simd.min_f64s(simd.max_f64s(a, low), high))
    }

    /// `yes` in the lanes where `self < limit`, and `no` in the others.
    #[inline(always)]
    pub fn if_below(self, limit: f64, yes: Self, no: Self) -> Self {
        let (a, b) = (self, self.filled(limit));
        each!(a, b, yes, no; |simd| simd.select_f64s(simd.less_than_f64s(a, b), yes, no))
    }

    #[inline(always)]
    pub fn any_above(self, limit: f64) -> bool {
        self.0.iter().fold(false, |any, &lane| any | (lane > limit))
    }

    /// Adds one to a tally in the lanes where `a` and `b` differ in sign. A tally starts as zero,
    /// and is an integer in the upper half of its lane.
    #[inline(always)]
    pub fn tally_sign_change(self, a: Self, b: Self) -> Self {
        let mut out = self;
        let (simd, words) = (self.1, pulp::bytemuck::cast_slice::<f64, u32>);
        let (a, b) = (S::as_simd_u32s(words(&a.0)).0, S::as_simd_u32s(words(&b.0)).0);
        let registers = S::as_mut_simd_u32s(pulp::bytemuck::cast_slice_mut(&mut out.0)).0;
        for (i, register) in registers.iter_mut().enumerate() {
            let sign = simd.wrapping_dyn_shr_u32s(simd.xor_u32s(a[i], b[i]), simd.splat_u32s(31));
            *register = simd.add_u32s(*register, sign);
        }
        out
    }

    #[inline(always)]
    pub fn tally(&self, index: usize) -> usize {
        (cast::<f64, u64>(self.0[index]) >> 32) as usize
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let registers = S::as_simd_f64s(&self.0).0;
        let mut sum = registers[0];
        for register in &registers[1..] {
            sum = self.1.add_f64s(sum, *register);
        }
        self.1.reduce_sum_f64s(sum)
    }
}

impl<S: Simd> Batch<S> {
    #[inline(always)]
    pub fn half(&self, index: usize) -> Strip<S> {
        Lanes(self.0.as_chunks().0[index], self.1)
    }
}

/// Exchanges the odd runs of `RUN` lanes in `a` with the even runs in `b`.
#[inline(always)]
fn exchange<S: Simd, const RUN: usize>(a: Strip<S>, b: Strip<S>) -> [Strip<S>; 2] {
    // Lanes 8 to 15 are those of `b`.
    let sources = const {
        let (mut sources, mut i) = ([[0; 8]; 2], 0);
        while i < 8 {
            sources[0][i] = (if i & RUN == 0 { i } else { 8 + i - RUN }) as u64;
            sources[1][i] = sources[0][i] + RUN as u64;
            i += 1;
        }
        sources
    };
    let mut out = [a, b];
    for k in 0..2 {
        #[cfg(target_arch = "x86_64")]
        if let Some(wide) = avx512(a.1) {
            let (a, sources, b) = (pulp::cast!(a.0), pulp::cast!(sources[k]), pulp::cast!(b.0));
            out[k].0 = pulp::cast!(wide._mm512_permutex2var_pd(a, sources, b));
            continue;
        }
        for (lane, source) in out[k].0.iter_mut().zip(sources[k]) {
            *lane = [a.0, b.0].as_flattened()[source as usize];
        }
    }
    out
}

#[inline(always)]
pub fn transpose<S: Simd>(mut t: Tile<S>) -> Tile<S> {
    for i in [0, 2, 4, 6] {
        [t[i], t[i + 1]] = exchange::<S, 1>(t[i], t[i + 1]);
    }
    for i in [0, 1, 4, 5] {
        [t[i], t[i + 2]] = exchange::<S, 2>(t[i], t[i + 2]);
    }
    for i in [0, 1, 2, 3] {
        [t[i], t[i + 4]] = exchange::<S, 4>(t[i], t[i + 4]);
    }
    t
}

/// The sum of each column.
#[inline(always)]
pub fn column_sums<S: Simd>(t: Tile<S>) -> Strip<S> {
    #[inline(always)]
    fn fold<S: Simd, const RUN: usize>(a: Strip<S>, b: Strip<S>) -> Strip<S> {
        let [a, b] = exchange::<S, RUN>(a, b);
        a + b
    }
    let left = fold::<S, 2>(fold::<S, 1>(t[0], t[1]), fold::<S, 1>(t[2], t[3]));
    let right = fold::<S, 2>(fold::<S, 1>(t[4], t[5]), fold::<S, 1>(t[6], t[7]));
    fold::<S, 4>(left, right)
}

/// Scratch memory that is read as vectors or as numbers. A clone does not keep the contents.
#[derive(Debug)]
pub struct Buffer(Vec<f64>, usize);

impl Buffer {
    pub fn new(numbers: usize) -> Self {
        // It is filled at its first use, as a test of definiteness needs few of the buffers.
        Self(Vec::with_capacity(numbers + 7), numbers)
    }

    #[cold]
    fn fill(&mut self) {
        self.0.resize(self.1 + 7, 0.0);
    }

    #[inline(always)]
    pub fn numbers(&mut self) -> &mut [f64] {
        if self.0.is_empty() {
            self.fill();
        }
        let skip = self.0.as_ptr().addr().wrapping_neg() % 64 / 8;
        &mut self.0[skip..]
    }

    #[inline(always)]
    pub fn lanes<S: Simd, const N: usize>(&mut self, _proof: S) -> &mut [Lanes<S, N>] {
        const { assert!(size_of::<S>() == 0 && size_of::<Lanes<S, N>>() == 8 * N) };
        let numbers = self.numbers();
        // SAFETY: `numbers` is aligned to 64 bytes, and a `Lanes` is `N` numbers and an empty
        // token, which the caller has shown to exist.
        unsafe { std::slice::from_raw_parts_mut(numbers.as_mut_ptr().cast(), numbers.len() / N) }
    }
}

impl Clone for Buffer {
    fn clone(&self) -> Self {
        Self::new(self.1)
    }
}

/// The numbers of consecutive vectors.
#[inline(always)]
pub fn flatten<S: Simd, const N: usize>(vectors: &[Lanes<S, N>]) -> &[f64] {
    const { assert!(size_of::<Lanes<S, N>>() == 8 * N) };
    // SAFETY: a `Lanes` is `N` numbers with no padding.
    unsafe { std::slice::from_raw_parts(vectors.as_ptr().cast(), vectors.len() * N) }
}
