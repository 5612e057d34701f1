//! One cycle. The cycles with one and with five smoothing steps separate the cost of the smoother
//! from that of the transfers.

use criterion::{Criterion, Throughput};
use isdc_multigrid::grid::{Axis, Field, Grid};
use isdc_multigrid::stencil::{Scheme, Stencil};
use isdc_multigrid::{Multigrid, Options, Stop};

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("cycle");
    for (cells, dimensions, pre, post) in
        [(1024, 2, 2, 1), (1024, 2, 0, 1), (1024, 2, 0, 5), (1021, 2, 2, 1), (128, 3, 2, 1)]
    {
        let grid = Grid::new(&vec![Axis::dirichlet(cells, 0.0, 1.0); dimensions]).unwrap();
        let operator = Stencil::helmholtz(&grid, Scheme::Compact, 1.0, 1e-3);
        let mut solver =
            Multigrid::new(operator, Options::new().smoothing_steps(pre, post)).unwrap();
        let b = Field::from_fn(&grid, |[x, y, _]| (1e3 * x * y).sin());
        let mut u = Field::zeros(&grid);
        group.throughput(Throughput::Elements(grid.points() as u64));
        group.bench_function(format!("V({pre},{post}) {cells}^{dimensions}"), |bench| {
            bench.iter(|| {
                u.values_mut()[grid.points() / 2] += 1.0;
                solver.solve(&b, &mut u, Stop::after(1))
            });
        });
    }
    group.finish();
    criterion.final_summary();
}
