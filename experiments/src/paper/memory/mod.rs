//! Figure 2: the peak memory and the backward time of three rules for the linear solve.

mod rules;

use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use self::rules::{DENSITY, Instance};
use super::Experiment;
use super::lab::{Lab, system_bytes};
use super::report::{Block, Chart, Log, Series, Style, number};
use super::statistics::Spread;

const SIZES: [usize; 6] = [1000, 2000, 5000, 10_000, 20_000, 50_000];
/// The quick setting leaves out a point that needs more bytes than this, as it would be slow.
const QUICK_MEMORY: f64 = 1e9;
/// What is assumed to be free where the system does not say.
const LIKELY_MEMORY: f64 = 4e9;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    DenseDirect,
    DenseIndirect,
    MatrixFree,
}

impl Method {
    const ALL: [Self; 3] = [Self::DenseDirect, Self::DenseIndirect, Self::MatrixFree];

    pub fn name(self) -> &'static str {
        ["dense-direct", "dense-indirect", "matrix-free"][self as usize]
    }

    /// The bytes of its matrices. They decide what is run, and are never reported as measured.
    fn need(self, size: usize) -> f64 {
        let dense = [2.0 * 1.5 * 1.5, 2.0, 0.0][self as usize];
        (8.0 * dense + 12.0 * 0.5 * DENSITY) * (size as f64).powi(2)
    }
}

#[derive(Serialize, Deserialize)]
pub struct Memory(Vec<Point>);

#[derive(Clone, Serialize, Deserialize)]
struct Point {
    method: Method,
    size: usize,
    /// None for a point that is extrapolated.
    instances: usize,
    extrapolated: bool,
    /// The peak resident memory of the whole process, which only Linux reports.
    peak_bytes: Option<f64>,
    backward_seconds: Spread,
}

impl Point {
    fn measure_here(method: Method, size: usize, count: usize, seed: u32) -> Result<Self> {
        let mut seconds = Vec::new();
        for index in 0..count as u64 {
            let instance = Instance::draw(size, DENSITY, (u64::from(seed) << 32) + index);
            let (gradient, backward) = match method {
                Method::DenseDirect => instance.dense_direct(),
                Method::DenseIndirect => instance.dense_indirect()?,
                Method::MatrixFree => instance.matrix_free()?,
            };
            ensure!(gradient.iter().all(|slope| slope.is_finite()), "a gradient is not finite");
            seconds.push(backward);
        }
        Ok(Self {
            method,
            size,
            instances: count,
            extrapolated: false,
            peak_bytes: system_bytes("/proc/self/status", "VmHWM"),
            backward_seconds: Spread::of(seconds),
        })
    }

    /// A peak never falls, so each point needs a process of its own.
    fn measure_apart(method: Method, size: usize, count: usize, seed: u32) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let mut command = Command::new(std::env::current_exe()?);
        command
            .args(["bench", Memory::NAME, "--method", method.name(), "--out"])
            .arg(folder.path());
        command.args([
            format!("--size={size}"),
            format!("--count={count}"),
            format!("--seed={seed}"),
        ]);
        let output = command.output()?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        let (name, status) = (method.name(), output.status);
        ensure!(
            status.success(),
            "{name} at size {size} ended with {status}: {}",
            complaint.trim()
        );
        let text = conic_io::read_text(folder.path().join("memory.json"))?;
        let numbers: serde_json::Value = serde_json::from_str(&text)?;
        Ok(Self::deserialize(&numbers["experiments"][Memory::NAME][0])?)
    }

    /// Both the matrices and the work of a backward pass grow with the square of the size.
    fn extrapolate(&self, size: usize) -> Self {
        let growth = (size as f64 / self.size as f64).powi(2);
        Self {
            method: self.method,
            size,
            instances: 0,
            extrapolated: true,
            peak_bytes: self.peak_bytes.map(|bytes| growth * bytes),
            backward_seconds: Spread::exact(growth * self.backward_seconds.median),
        }
    }

    fn megabytes(&self) -> f64 {
        self.peak_bytes.unwrap_or(f64::NAN) / 1e6
    }
}

impl Memory {
    fn series(&self, value: fn(&Point) -> Spread) -> Vec<Series> {
        let mut all = Vec::new();
        for points in self.0.chunk_by(|a, b| a.method == b.method) {
            let measured = points.partition_point(|point| !point.extrapolated);
            let pieces = [
                (Style::Dots, &points[..measured]),
                (Style::Extrapolated, &points[measured - 1..]),
            ];
            all.extend(pieces.map(|(style, piece)| {
                let piece = piece.iter().map(|point| (point.size as f64, value(point)));
                Series::new(points[0].method.name(), style, piece)
            }));
        }
        all
    }
}

impl Experiment for Memory {
    const NAME: &str = "memory";
    const TITLE: &str = "Figure 2: the backward pass of the linear solve";

    fn measure(lab: &Lab) -> Result<Self> {
        let (flags, seed) = (lab.job.paper, lab.job.seed);
        let free = system_bytes("/proc/meminfo", "MemAvailable").unwrap_or(LIKELY_MEMORY);
        let count = |size: usize| lab.count(if size <= 2000 { 5 } else { 1 }, 100);
        // The entries of A are counted in 32 bits.
        let sizes = 2..=900_000;
        ensure!(
            flags.size.is_none_or(|size| sizes.contains(&size)),
            "--size must be from 2 to {}",
            sizes.end()
        );
        let limit = if flags.size.is_some() {
            0.8 * free
        } else {
            lab.either(QUICK_MEMORY, free).min(0.5 * free)
        };
        let mut points: Vec<Point> = Vec::new();
        for method in flags.method.map_or(Method::ALL.into(), |method| vec![method]) {
            for size in flags.size.map_or(SIZES.into(), |size| vec![size]) {
                let (name, need) = (method.name(), method.need(size));
                let point = if need > limit {
                    let last =
                        points.last().filter(|last| last.method == method).with_context(|| {
                            let [need, free] = [need, free].map(|bytes| number(bytes / 1e9));
                            format!("{name} needs {need} GB at size {size}, and {free} GB are free")
                        })?;
                    last.extrapolate(size)
                } else {
                    lab.progress(format_args!("memory: {name} at size {size}"));
                    let alone = flags.size.is_some()
                        && flags.method.is_some()
                        && lab.job.name == Self::NAME;
                    let measure = if alone { Point::measure_here } else { Point::measure_apart };
                    measure(method, size, count(size), seed)?
                };
                points.push(point);
            }
        }
        Ok(Self(points))
    }

    fn present(&self) -> Vec<Block> {
        let kind = |point: &Point| if point.extrapolated { "extrapolated" } else { "measured" };
        let largest = self.0.chunk_by(|a, b| a.method == b.method).filter_map(<[_]>::last);
        let sentence = |point: &Point| {
            let (memory, time) = (number(point.megabytes()), number(point.backward_seconds.median));
            let (name, size) = (point.method.name(), point.size);
            format!("At n = {size}, {name} takes {memory} MB and {time} s ({}). ", kind(point))
        };
        let finding = largest.map(sentence).collect::<String>()
            + "The paper reports under 300 MB for the matrix-free rule at n = 50000, and finds it the fastest there.";
        let method = "The gradient in ρ of a squared distance, for n variables and n/2 rows that are 1% \
            dense. Memory is the peak resident size of a process that runs that point alone. The \
            backward pass of dense-direct reuses the LU factors, whose cubic cost is not in its \
            time. A dense rule is run only where it fits, within 1 GB in the quick setting, and is \
            extrapolated as n² from its last measured point. The matrix-free rule grows as n² too, \
            since the entries of A do.";
        let row = |(index, point): (usize, &Point)| {
            let first = index == 0 || self.0[index - 1].method != point.method;
            vec![
                if first { point.method.name() } else { "" }.into(),
                point.size.to_string(),
                number(point.megabytes()),
                number(1e3 * point.backward_seconds.median),
                if point.extrapolated { kind(point).into() } else { point.instances.to_string() },
            ]
        };
        let header = vec!["Rule", "n", "Peak, MB", "Backward, ms", "Instances"];
        let size = ("variables", Log);
        let charts = vec![
            Chart::new(
                "Peak memory",
                size,
                ("MB", Log),
                self.series(|point| Spread::exact(point.megabytes())),
            ),
            Chart::new(
                "Backward time",
                size,
                ("seconds", Log),
                self.series(|point| point.backward_seconds),
            ),
        ];
        vec![
            Block::Finding(finding),
            Block::Text(method.into()),
            Block::Figure("Open marks on dashed lines are extrapolated.".into(), charts),
            Block::Table(header, self.0.iter().enumerate().map(row).collect()),
        ]
    }
}
