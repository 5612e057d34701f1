//! The divergence of Burgers' flux on 512² points, per reconstruction.

use criterion::{Criterion, Throughput};
use isdc_weno::grid::{Axis, Field, Grid};
use isdc_weno::{Weights, negative_divergence};

fn main() {
    let grid = Grid::new(&[Axis::periodic(512, -1.0, 1.0); 2]).unwrap();
    let u = Field::from_fn(&grid, |[x, y, _]| (-10.0 * (x * x + y * y)).exp());
    let mut out = u.clone();
    let flux = |_, row, out: &mut [f64]| {
        out.iter_mut().zip(grid.row(u.values(), row)).for_each(|(out, u)| *out = 0.5 * u * u);
    };
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("divergence");
    group.throughput(Throughput::Elements(4 * grid.points() as u64));
    for weights in [Weights::JiangShu, Weights::Z] {
        group.bench_function(format!("{weights:?}"), |bench| {
            bench.iter(|| negative_divergence(weights, &u, &[1.0; 2], flux, &mut out));
        });
    }
    group.finish();
    criterion.final_summary();
}
