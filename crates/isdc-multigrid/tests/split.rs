//! Solves on split grids against those on the whole.

use isdc_multigrid::grid::team::on_threads;
use isdc_multigrid::grid::{Axis, Field, Grid, Wall};
use isdc_multigrid::stencil::{Scheme, Stencil};
use isdc_multigrid::{Cycle, Multigrid, Options, Smoother, Stop};

fn solve(grid: &Grid, options: Options, stop: Stop) -> Field {
    let b = Field::from_fn(grid, |[x, y, z]| (40.0 * x * y + 9.0 * y + 31.0 * z * z).sin());
    let (operator, mut u) =
        (Stencil::helmholtz(grid, Scheme::Compact, 1.0, 5.0), Field::zeros(grid));
    Multigrid::new(operator, options).unwrap().solve(&b, &mut u, stop).unwrap();
    u
}

#[test]
fn any_number_of_ranks_gives_the_values_of_one_with_their_halo() {
    let kinds = |cells| {
        [
            Axis::periodic(cells, 0.0, 1.0),
            Axis::walled(cells, 0.0, 1.0, [Wall::Neumann, Wall::Dirichlet]),
        ]
    };
    let (v, x) = (Options::new(), Axis::periodic(9, 0.0, 1.0));
    let methods = [
        (v, Stop::after(2)),
        (v.cycle(Cycle::W), Stop::after(1)),
        (v.cycle(Cycle::Full), Stop::after(1)),
        (v.smoother(Smoother::GaussSeidel), Stop::at_error(1e-13)),
    ];
    for (cells, ranks) in [(8, 2), (13, 3), (37, 2), (45, 11), (64, 16), (67, 6)] {
        for axes in kinds(cells).into_iter().flat_map(|last| [vec![x, last], vec![x, x, last]]) {
            let grid = Grid::new(&axes).unwrap();
            for (options, stop) in methods {
                let whole = solve(&grid, options, stop);
                for part in
                    on_threads(ranks, |team| solve(&grid.split(team).unwrap(), options, stop))
                {
                    let gap = |(index, value): (usize, &f64)| {
                        (value - whole.values()[grid.index(part.grid().point(index))]).abs()
                    };
                    let gap = part
                        .values()
                        .iter()
                        .enumerate()
                        .map(gap)
                        .fold(0.0, isdc_multigrid::grid::larger);
                    assert!(
                        gap < 1e-8 * whole.max_abs(),
                        "{gap:e}: {axes:?} on {ranks}, {options:?}"
                    );
                }
            }
        }
    }
}
