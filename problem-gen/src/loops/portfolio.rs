//! A fund that trades each day against the losses of a window of past days. In dollars.

use std::collections::VecDeque;

use conic_core::{Cone, Problem};
use rand::RngExt;
use rand_pcg::Pcg64;

use super::{Plant, normal};
use crate::Error;
use crate::model::Model;

const ASSETS: usize = 20;
const SECTORS: usize = 4;
const WINDOW: usize = 50;
const CAPITAL: f64 = 1e6;
/// The largest share of the fund in one asset, and in one sector.
const ASSET_LIMIT: f64 = 0.15;
const SECTOR_LIMIT: f64 = 0.4;
const FEE: f64 = 3e-4;
/// The weight of the mean squared loss, as a share of the capital.
const AVERSION: f64 = 20.0;
/// How far the window's mean return is believed.
const TRUST: f64 = 0.3;

pub(super) struct Portfolio {
    holdings: [f64; ASSETS],
    /// Each asset's response to the market, and its own daily volatility.
    traits: [[f64; 2]; ASSETS],
    /// The oldest day comes first.
    returns: VecDeque<[f64; ASSETS]>,
}

impl Portfolio {
    pub fn new(rng: &mut Pcg64) -> Self {
        let traits =
            [(); ASSETS].map(|()| [0.5..1.5, 0.005..0.02].map(|range| rng.random_range(range)));
        let returns = (0..WINDOW).map(|_| day(&traits, rng)).collect();
        Self { holdings: [CAPITAL / ASSETS as f64; ASSETS], traits, returns }
    }
}

fn day(traits: &[[f64; 2]; ASSETS], rng: &mut Pcg64) -> [f64; ASSETS] {
    let (market, sectors) = (2e-4 + normal(rng, 0.008), [(); SECTORS].map(|()| normal(rng, 0.005)));
    std::array::from_fn(|i| {
        traits[i][0] * market + sectors[i % SECTORS] + normal(rng, traits[i][1])
    })
}

impl Plant for Portfolio {
    fn problem(&self) -> Result<Problem, Error> {
        let mut model = Model::with_zeros();
        for i in 0..ASSETS {
            let mean = self.returns.iter().map(|day| day[i]).sum::<f64>() / WINDOW as f64;
            model.variables(1, 0.0, -TRUST * mean);
        }
        let [bought, sold] = [(); 2].map(|()| model.variables(ASSETS, 0.0, FEE));
        let losses = model.variables(WINDOW, AVERSION / (CAPITAL * WINDOW as f64), 0.0);
        for (i, held) in self.holdings.into_iter().enumerate() {
            model.row(held, [(i, -1.0), (bought + i, 1.0), (sold + i, -1.0)]);
        }
        // Sales pay for the purchases and the fees.
        model.row(0.0, (0..ASSETS).flat_map(|i| [(bought + i, -1.0 - FEE), (sold + i, 1.0 - FEE)]));
        model.close(Cone::Zero);
        let wealth: f64 = self.holdings.iter().sum();
        (0..ASSETS).for_each(|i| model.between(i, 0.0, ASSET_LIMIT * wealth));
        (bought..losses).for_each(|trade| model.row(0.0, [(trade, 1.0)]));
        for sector in 0..SECTORS {
            model.row(SECTOR_LIMIT * wealth, (sector..ASSETS).step_by(SECTORS).map(|i| (i, -1.0)));
        }
        for (t, day) in self.returns.iter().enumerate() {
            model.row(0.0, day.iter().copied().enumerate().chain([(losses + t, 1.0)]));
        }
        model.close(Cone::Nonnegative);
        model.finish()
    }

    fn advance(&mut self, x: &[f64], rng: &mut Pcg64) {
        let today = day(&self.traits, rng);
        self.holdings = std::array::from_fn(|i| x[i].max(0.0) * (1.0 + today[i]));
        self.returns.pop_front();
        self.returns.push_back(today);
    }
}
