//! The residual of `W − γA`.

use criterion::{Criterion, Throughput};
use isdc_stencil::grid::{Axis, Field, Grid};
use isdc_stencil::{Scheme, Stencil};

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("residual");
    for (cells, dimensions) in [(512, 2), (4096, 2), (128, 3)] {
        let grid = Grid::new(&vec![Axis::dirichlet(cells, 0.0, 1.0); dimensions]).unwrap();
        let stencil = Stencil::helmholtz(&grid, Scheme::Compact, 1.0, 1e-3);
        let u = Field::from_fn(&grid, |[x, y, _]| x * y);
        let (b, mut out) = (u.clone(), u.clone());
        group.throughput(Throughput::Elements(grid.points() as u64));
        group.bench_function(format!("{cells}^{dimensions}"), |bench| {
            bench.iter(|| stencil.residual(&b, &u, &mut out));
        });
    }
    group.finish();
    criterion.final_summary();
}
