//! Grids refuse what they cannot represent, and the row loop visits every row once.

use isdc_grid::lines::pointwise;
use isdc_grid::{Axis, Error, Field, Grid, Wall, for_each_row, max_abs};

#[test]
fn unusable_grids_are_refused() {
    let unit = |cells| Axis::dirichlet(cells, 0.0, 1.0);
    assert_eq!(Grid::new(&[]), Err(Error::Dimensions(0)));
    assert_eq!(Grid::new(&[unit(4); 4]), Err(Error::Dimensions(4)));
    for cells in [0, 1] {
        assert!(matches!(
            Grid::new(&[unit(8), unit(cells)]),
            Err(Error::TooFewCells { axis: 1, .. })
        ));
    }
    for axes in [&[unit(usize::MAX)][..], &[unit(1 << 32); 2], &[unit(1 << 22); 3]] {
        assert_eq!(Grid::new(axes), Err(Error::TooManyPoints));
    }
    let (inf, nan) = (f64::INFINITY, f64::NAN);
    for (lower, upper) in [
        (0.0, 0.0),
        (1.0, 0.0),
        (0.0, inf),
        (nan, 1.0),
        (-1e308, 1e308),
        (0.0, 1e-200),
        (1e16, 1e16 + 4.0),
    ] {
        let grid = Grid::new(&[Axis::periodic(8, lower, upper)]);
        assert!(matches!(grid, Err(Error::Bounds { .. })), "{lower} to {upper}");
    }
}

#[test]
fn fields_of_another_size_are_refused() {
    let [a, b] = [4, 5].map(|cells| Grid::new(&[Axis::periodic(cells, 0.0, 1.0)]).unwrap());
    let error = Field::from_values(&a, vec![0.0; 5]).unwrap_err();
    assert_eq!(error.to_string(), "5 values were given for a grid of 4 points");
    assert!(matches!(Field::zeros(&a).distance(&Field::zeros(&b)), Err(Error::Shape { .. })));
}

#[test]
fn halos_wrap_or_mirror() {
    let images = |axis: Axis| (-3..8).map(|i| axis.image(i)).collect::<Vec<_>>();
    assert_eq!(images(Axis::periodic(4, 0.0, 1.0)), [1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3]);
    assert_eq!(images(Axis::dirichlet(4, 0.0, 1.0)), [3, 2, 1, 0, 1, 2, 3, 4, 3, 2, 1]);
}

#[test]
fn the_norm_sees_nan_and_the_maximum_anywhere() {
    for len in [1, 2, 3, 255, 256, 257] {
        for at in 0..len {
            let mut values = vec![1.0; len];
            values[at] = -2.0;
            assert_eq!(max_abs(&values), 2.0);
            values[at] = -f64::NAN;
            assert!(max_abs(&values).is_nan());
        }
    }
}

#[test]
fn rows_and_means_do_not_depend_on_the_threads() {
    let walls = [Wall::Neumann; 2];
    let axes = [
        Axis::walled(70, 0.0, 1.0, walls),
        Axis::periodic(61, 0.0, 1.0),
        Axis::dirichlet(33, 0.0, 3.0),
    ];
    let grid = Grid::new(&axes).unwrap();
    let run = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mut field = Field::zeros(&grid);
            let write = |[j, k]: [usize; 2], row: &mut [f64]| {
                for (i, value) in row.iter_mut().enumerate() {
                    let [x, _, z] = grid.position([i, j, k]);
                    *value += x * z;
                }
                1
            };
            assert_eq!(for_each_row(&grid, field.values_mut(), write, |a, b| a + b), 61 * 34);
            assert_eq!(field, Field::from_fn(&grid, |[x, _, z]| x * z));
            field.mean()
        })
    };
    assert!((run(1) - 0.75).abs() < 1e-15);
    assert_eq!(run(1), run(3));
}

#[test]
fn a_row_of_any_length_has_each_point_changed_once() {
    let line = Vec::from_iter((0..20).map(f64::from));
    for len in 0..=24 {
        let (mut wide, mut narrow) = (vec![1.0_f64; len], vec![1.0_f32; len]);
        pointwise(&mut wide, [&line], |_, own, [value]| own + value);
        pointwise(&mut narrow, [&line], |_, own, [value]| own + value as f32);
        let sums = (0..len).map(|i| 1.0 + line.get(i).unwrap_or(&0.0));
        assert!(sums.clone().eq(wide) && sums.eq(narrow.into_iter().map(f64::from)), "{len}");
    }
}
