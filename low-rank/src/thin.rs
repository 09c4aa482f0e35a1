//! Products of a sparse symmetric matrix with thin ones, which are stored by rows.

/// The widths of a factor are multiples of this.
pub(crate) const LANES: usize = 4;
type Quad = [f64; LANES];

/// Left to itself, the compiler splits such short vectors into scalars.
trait Unit: Copy {
    /// `a ⊙ b + c`.
    fn mul_add(self, a: Quad, b: Quad, c: Quad) -> Quad;
}

impl Unit for () {
    #[inline(always)]
    fn mul_add(self, a: Quad, b: Quad, c: Quad) -> Quad {
        [a[0] * b[0] + c[0], a[1] * b[1] + c[1], a[2] * b[2] + c[2], a[3] * b[3] + c[3]]
    }
}

#[cfg(target_arch = "x86_64")]
impl Unit for pulp::x86::V3 {
    #[inline(always)]
    fn mul_add(self, a: Quad, b: Quad, c: Quad) -> Quad {
        pulp::cast(self.mul_add_f64x4(pulp::cast(a), pulp::cast(b), pulp::cast(c)))
    }
}

/// Evaluates `$body` with the best `$unit` that the processor has.
macro_rules! dispatch {
    ($unit:ident => $body:expr) => {{
        #[cfg(target_arch = "x86_64")]
        if let Some($unit) = pulp::x86::V3::try_new() {
            return $unit.vectorize(
                #[inline(always)]
                || $body,
            );
        }
        let $unit = ();
        $body
    }};
}

/// A matrix `U + Uᵀ`, as the columns of the upper triangular `U`.
#[derive(Debug, Default)]
pub(crate) struct Symmetric {
    pub(crate) ends: Vec<u32>,
    pub(crate) rows: Vec<u32>,
    pub(crate) values: Vec<f64>,
}

impl Symmetric {
    /// Calls `visit(position, row, column)` for each entry.
    #[inline(always)]
    pub(crate) fn for_each(&self, mut visit: impl FnMut(usize, usize, usize)) {
        let mut start = 0;
        for (j, end) in self.ends.iter().map(|&end| end as usize).enumerate() {
            for (position, &i) in (start..end).zip(&self.rows[start..end]) {
                visit(position, i as usize, j);
            }
            start = end;
        }
    }

    /// Adds the product with the first `W` quads of each row, where a row has `stride` quads.
    #[inline(always)]
    fn add_panel<const W: usize>(
        &self,
        unit: impl Unit,
        out: &mut [Quad],
        thin: &[Quad],
        stride: usize,
    ) {
        let (out, mut start) = (&mut out[..thin.len()], 0);
        for (j, end) in self.ends.iter().map(|&end| end as usize).enumerate() {
            let (mut own, mut sum) = ([[0.0; LANES]; W], [[0.0; LANES]; W]);
            own.copy_from_slice(&thin[j * stride..][..W]);
            for (&i, &value) in self.rows[start..end].iter().zip(&self.values[start..end]) {
                let row = i as usize * stride..i as usize * stride + W;
                let (other, out) = (&thin[row.clone()], &mut out[row]);
                for k in 0..W {
                    sum[k] = unit.mul_add([value; LANES], other[k], sum[k]);
                    out[k] = unit.mul_add([value; LANES], own[k], out[k]);
                }
            }
            let out = &mut out[j * stride..][..W];
            for k in 0..W {
                out[k] = unit.mul_add([1.0; LANES], sum[k], out[k]);
            }
            start = end;
        }
    }

    #[inline(always)]
    fn add_panels(&self, unit: impl Unit, out: &mut [Quad], thin: &[Quad], stride: usize) {
        for done in (0..stride).step_by(5) {
            let (out, thin) = (&mut out[done..], &thin[done..]);
            match stride - done {
                1 => self.add_panel::<1>(unit, out, thin, stride),
                2 => self.add_panel::<2>(unit, out, thin, stride),
                3 => self.add_panel::<3>(unit, out, thin, stride),
                4 => self.add_panel::<4>(unit, out, thin, stride),
                _ => self.add_panel::<5>(unit, out, thin, stride),
            }
        }
    }

    /// Adds the product with `thin`, whose width is one or a multiple of the lanes.
    pub(crate) fn add_times(&self, out: &mut [f64], thin: &[f64], width: usize) {
        if width == 1 {
            let mut start = 0;
            for (j, end) in self.ends.iter().map(|&end| end as usize).enumerate() {
                let (own, mut sum) = (thin[j], 0.0);
                for (&i, value) in self.rows[start..end].iter().zip(&self.values[start..end]) {
                    sum += value * thin[i as usize];
                    out[i as usize] += value * own;
                }
                (out[j], start) = (out[j] + sum, end);
            }
            return;
        }
        let (out, thin) = (out.as_chunks_mut().0, thin.as_chunks().0);
        dispatch!(unit => self.add_panels(unit, out, thin, width / LANES))
    }

    #[inline(always)]
    fn sample_with(
        &self,
        unit: impl Unit,
        out: [&mut [f64]; 2],
        [r, d]: [&[Quad]; 2],
        count: usize,
    ) {
        let [mixed, square] = out;
        self.for_each(
            #[inline(always)]
            |position, i, j| {
                let (ri, rj) = (&r[i * count..][..count], &r[j * count..][..count]);
                let (di, dj) = (&d[i * count..][..count], &d[j * count..][..count]);
                let [mut a, mut b, mut c] = [[0.0; LANES]; 3];
                for k in 0..count {
                    a = unit.mul_add(ri[k], dj[k], a);
                    b = unit.mul_add(di[k], rj[k], b);
                    c = unit.mul_add(di[k], dj[k], c);
                }
                let a = unit.mul_add([1.0; LANES], a, b);
                mixed[position] = (a[0] + a[2]) + (a[1] + a[3]);
                square[position] = (c[0] + c[2]) + (c[1] + c[3]);
            },
        );
    }

    /// Writes `RDᵀ + DRᵀ` and `DDᵀ` at the entries of the pattern.
    pub(crate) fn sample(&self, out: [&mut [f64]; 2], [r, d]: [&[f64]; 2], width: usize) {
        let thin = [r.as_chunks().0, d.as_chunks().0];
        dispatch!(unit => self.sample_with(unit, out, thin, width / LANES))
    }
}
