//! A study of one supply network under random demand. In tonnes and dollars.

use conic_core::{Cone, Problem};
use rand::RngExt;
use rand_pcg::Pcg64;

use super::{Plant, normal};
use crate::Error;
use crate::model::Model;
use crate::random::stream;

const FACTORIES: usize = 40;
const TOWNS: usize = 300;
/// Each town can be served by this many of its nearest factories.
const LINKS: usize = 5;
/// The side of the country in kilometres, and the freight of a tonne over one.
const SIDE: f64 = 800.0;
const FREIGHT: f64 = 0.12;
/// The cost of a tonne that has to be imported.
const IMPORT: f64 = 140.0;
/// All factories together can make this much more than the usual demand.
const RESERVE: f64 = 1.25;

pub(super) struct Supply {
    capacities: [f64; FACTORIES],
    /// For each town, its usual demand, and its factories with the cost of a tonne from each.
    towns: Vec<(f64, Vec<(usize, f64)>)>,
    demands: Vec<f64>,
}

impl Supply {
    /// The network is the same in every run.
    pub fn new(rng: &mut Pcg64) -> Self {
        let map = &mut stream("supply network", 0, 0);
        let place = |map: &mut Pcg64| [(); 2].map(|()| map.random_range(0.0..SIDE));
        let factories = [(); FACTORIES].map(|()| (place(map), map.random_range(30.0..50.0)));
        let town = |_| {
            let ([x, y], demand) = (place(map), 50.0 * normal(map, 0.6).exp());
            let mut links: Vec<_> =
                factories.iter().map(|([u, v], _)| (x - u).hypot(y - v)).enumerate().collect();
            links.sort_by(|a, b| a.1.total_cmp(&b.1));
            let cost = |&(k, distance): &(usize, f64)| (k, factories[k].1 + FREIGHT * distance);
            (demand, links[..LINKS].iter().map(cost).collect())
        };
        let towns: Vec<(f64, _)> = (0..TOWNS).map(town).collect();
        let share = RESERVE * towns.iter().map(|town| town.0).sum::<f64>() / FACTORIES as f64;
        let capacities = [(); FACTORIES].map(|()| share * map.random_range(0.6..1.4));
        let mut supply = Self { capacities, towns, demands: Vec::new() };
        supply.advance(&[], rng);
        supply
    }
}

impl Plant for Supply {
    fn problem(&self) -> Result<Problem, Error> {
        let (mut model, mut shipments) = (Model::default(), [const { Vec::new() }; FACTORIES]);
        for ((_, links), demand) in self.towns.iter().zip(&self.demands) {
            let imported = model.variables(1, 0.0, IMPORT);
            for &(factory, cost) in links {
                shipments[factory].push((model.variables(1, 0.0, cost), -1.0));
            }
            model.row(*demand, (imported..=imported + LINKS).map(|j| (j, -1.0)));
        }
        model.close(Cone::Zero);
        self.capacities.into_iter().zip(shipments).for_each(|(most, own)| model.row(most, own));
        (0..TOWNS * (1 + LINKS)).for_each(|j| model.row(0.0, [(j, 1.0)]));
        model.close(Cone::Nonnegative);
        model.finish()
    }

    /// The next demands owe nothing to the last.
    fn advance(&mut self, _x: &[f64], rng: &mut Pcg64) {
        let season = rng.random_range(0.9..1.1);
        self.demands =
            self.towns.iter().map(|town| town.0 * season * normal(rng, 0.15).exp()).collect();
    }
}
