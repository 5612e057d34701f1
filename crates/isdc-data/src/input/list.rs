//! A table with a row for each point.
//!
//! Any column that could be a coordinate or an index is checked against the grid, and is used to
//! place the values or named in the refusal.

use super::labels::{as_coordinates, as_indices, is_counter, point_at};
use super::table::Table;
use super::{ReadError, Reading, Wanted, header};
use crate::layout::{self, AXIS_NAMES};
use crate::wording::{excerpt, number};

/// Steps that differ by less than this share are those of an even mesh, after rounding.
const EVEN_WITHIN: f64 = 0.1;

/// The column that tells each row's point along one axis.
#[derive(Clone)]
struct Placement {
    column: usize,
    points: Vec<usize>,
    is_index: bool,
}

struct List<'a> {
    table: &'a Table,
    wanted: Wanted<'a>,
    /// The name of each column, or none at all.
    names: &'a [String],
}

pub(super) fn read(table: &Table, wanted: Wanted<'_>) -> Result<Reading, ReadError> {
    let list = |names| List { table, wanted, names };
    let headers = || table.headers().map(|names| (names, header::column(names, wanted.name)));
    let has_axis = |names: &[String]| header::axis_column(names, 0).is_some();
    let telling = headers().find(|(names, value)| value.is_some() || has_axis(names));
    let Some((names, value)) = telling.or(headers().next()) else { return list(&[]).guess() };
    let Some(value) = value else { return list(names).guess() };

    // The words of a title such as `u profile` name no columns.
    let may_be_title = table.is_spaced() && names.iter().any(|name| header::is_prose(name));
    let is_alone = !has_axis(names) && list(names).others(value).count() + 1 == table.columns;
    if may_be_title && is_alone && value + 1 < table.columns && list(names).is_mesh(value) {
        return list(&[]).guess();
    }
    list(names).take(value, true)
}

impl List<'_> {
    fn dimensions(&self) -> usize {
        self.wanted.grid.axes().len()
    }

    /// The columns that hold numbers and belong to no field, besides `value`.
    fn others(&self, value: usize) -> impl Iterator<Item = usize> {
        let is_field = |column| {
            let mut fields = self.wanted.fields.iter();
            fields.any(|field| header::column(self.names, field) == Some(column))
        };
        (0..self.table.columns)
            .filter(move |&c| c != value && !self.table.values[c].is_nan() && !is_field(c))
    }

    fn title(&self, column: usize) -> String {
        match self.names.get(column).filter(|name| !name.is_empty()) {
            Some(name) => format!("column {} (`{}`)", column + 1, excerpt(name)),
            None => format!("column {}", column + 1),
        }
    }

    /// Without the field's name above it, the value is the last column that is no coordinate, or
    /// else the first.
    fn guess(&self) -> Result<Reading, ReadError> {
        let axes: Vec<_> = (0..3).map(|axis| header::axis_column(self.names, axis)).collect();
        let is_coordinate = |&column: &usize| {
            axes[..self.dimensions()].contains(&Some(column))
                || self.is_spare_axis(column)
                || self.table.columns == 1 && self.is_named_mesh(column)
        };
        let free: Vec<usize> = (0..self.table.columns).filter(|c| !is_coordinate(c)).collect();
        let (Some(&first), Some(&last)) = (free.first(), free.last()) else {
            let cause = format!("has coordinates, but no column for `{}`", self.wanted.name);
            return Err(ReadError::Format(cause));
        };
        self.take(last, false).or_else(|error| match self.is_mesh(first) {
            true => Err(error),
            false => self.take(first, false).map_err(|_| error),
        })
    }

    /// Whether a column is named like a coordinate, and holds those of the first axis.
    fn is_named_mesh(&self, column: usize) -> bool {
        self.names.get(column).is_some_and(|name| header::names_a_place(name))
            && as_coordinates(&self.table.column(column), &self.wanted.grid.axes()[0]).is_some()
    }

    /// Whether a column is the constant coordinate along an axis that the grid lacks.
    fn is_spare_axis(&self, column: usize) -> bool {
        let is_named =
            (self.dimensions()..3).any(|a| header::axis_column(self.names, a) == Some(column));
        is_named
            && self.table.columns > self.dimensions() + 1
            && self.table.rows().all(|row| row[column] == self.table.values[column])
    }

    /// The field from the column `value`. Unless that `is_named`, no column may be left over.
    fn take(&self, value: usize, is_named: bool) -> Result<Reading, ReadError> {
        let others: Vec<usize> = self.others(value).collect();
        let placements = self.place(&others)?;
        let is_used = |column| placements.iter().flatten().any(|p| p.column == column);
        let is_explained = |&column: &usize| {
            let is_index =
                || as_indices(&self.table.column(column), self.table.lines.len()).is_some();
            is_used(column) || self.is_spare_axis(column) || is_index()
        };
        let unexplained: Vec<usize> = others.iter().copied().filter(|c| !is_explained(c)).collect();
        // Indices say nothing about the mesh that another column may give.
        if placements.as_ref().is_none_or(|all| all.iter().any(|placement| placement.is_index)) {
            let could_place = |&&column: &&usize| {
                !is_named && unexplained.len() <= self.dimensions()
                    || self.could_place(column, value)
            };
            if let Some(&column) = unexplained.iter().find(could_place) {
                return Err(self.off_the_grid(column, &others));
            }
        }
        if !is_named && (!unexplained.is_empty() || others.len() + 1 < self.table.columns) {
            let cause = format!("has several columns, and none is headed `{}`", self.wanted.name);
            return Err(ReadError::Format(cause));
        }
        let source =
            format!("a list of points, with {} from {}", self.wanted.name, self.title(value));
        let Some(placements) = placements else {
            if self.dimensions() > 1 {
                let axes = AXIS_NAMES[..self.dimensions()].join(", ");
                let cause = format!("has a row for each point, but no columns that give {axes}");
                return Err(ReadError::Format(cause));
            }
            return Ok(Reading::new(
                self.table.column(value),
                source + ", in the order of rising x",
            ));
        };
        let mut values = vec![0.0; self.table.lines.len()];
        for (row, index) in self.table.rows().zip(self.indices(&placements)?) {
            values[index] = row[value];
        }
        let parts = placements.iter().zip(AXIS_NAMES).map(|(placement, axis)| {
            let kind = if placement.is_index { "the index along " } else { "" };
            format!(", {kind}{axis} from {}", self.title(placement.column))
        });
        Ok(Reading::new(values, source + &parts.collect::<String>()))
    }

    /// A column for each axis: the one that is named so, or else the first that fits.
    fn place(&self, others: &[usize]) -> Result<Option<Vec<Placement>>, ReadError> {
        let mut options = Vec::new();
        for (a, axis) in self.wanted.grid.axes().iter().enumerate() {
            let named = |find: fn(&[String], usize) -> Option<usize>| {
                find(self.names, a).filter(|column| others.contains(column))
            };
            if let Some(column) = named(header::axis_column) {
                options.push(vec![self.coordinates(column, a)?]);
                continue;
            }
            let fitting = |is_index: bool| {
                let own = named(header::index_column).filter(|_| is_index);
                others.iter().filter(move |&&c| own.is_none_or(|own| own == c)).filter_map(
                    move |&column| {
                        let labels = self.table.column(column);
                        let points = match is_index {
                            true => as_indices(&labels, axis.points()),
                            false => as_coordinates(&labels, axis),
                        };
                        Some(Placement { column, points: points?, is_index })
                    },
                )
            };
            // Three of a kind suffice to pass over those that other axes need.
            options.push(fitting(false).take(3).chain(fitting(true).take(3)).collect());
        }
        let mut choices: Vec<Vec<&Placement>> = vec![Vec::new()];
        for all in &options {
            let extended = choices.iter().flat_map(|chosen| {
                let free =
                    all.iter().filter(|new| chosen.iter().all(|old| old.column != new.column));
                free.map(|new| [&chosen[..], &[new]].concat())
            });
            choices = extended.collect();
        }
        let owned = |chosen: &Vec<&Placement>| chosen.iter().copied().cloned().collect::<Vec<_>>();
        let valid = choices.iter().map(owned).find(|chosen| self.indices(chosen).is_ok());
        Ok(valid.or_else(|| choices.first().map(owned)))
    }

    fn coordinates(&self, column: usize, axis: usize) -> Result<Placement, ReadError> {
        let along = &self.wanted.grid.axes()[axis];
        let points = self.table.rows().zip(&self.table.lines).map(|(row, &line)| {
            point_at(along, row[column]).ok_or_else(|| {
                let [at, lower, spacing] =
                    [row[column], along.bounds()[0], along.spacing()].map(number);
                let cause = format!(
                    "{} = {at} is not on the grid, whose points are {spacing} apart from {lower} \
                     on; {} is taken for a coordinate",
                    AXIS_NAMES[axis],
                    self.title(column),
                );
                ReadError::Line(line, cause)
            })
        });
        Ok(Placement { column, points: points.collect::<Result<_, _>>()?, is_index: false })
    }

    /// Where each row is stored.
    fn indices(&self, placements: &[Placement]) -> Result<Vec<usize>, ReadError> {
        let grid = self.wanted.grid;
        let mut is_taken = vec![false; grid.points()];
        let indices = self.table.lines.iter().enumerate().map(|(row, &line)| {
            let index =
                grid.index(std::array::from_fn(|a| placements.get(a).map_or(0, |p| p.points[row])));
            if std::mem::replace(&mut is_taken[index], true) {
                let point = layout::describe_point(grid, index);
                return Err(ReadError::Line(line, format!("{point} is listed twice")));
            }
            Ok(index)
        });
        indices.collect()
    }

    /// The distinct values of a column, in order, if they could be those along an axis of a mesh.
    fn mesh(&self, column: usize) -> Option<Vec<f64>> {
        let mut values = self.table.column(column);
        let is_monotone = values.is_sorted() || values.iter().rev().is_sorted();
        values.sort_by(f64::total_cmp);
        values.dedup();
        let fits = self.wanted.grid.axes().iter().any(|axis| axis.points() == values.len());
        (fits && (is_monotone || self.dimensions() > 1 || is_even(&values))).then_some(values)
    }

    fn is_mesh(&self, column: usize) -> bool {
        self.mesh(column).is_some()
    }

    /// Another quantity may rise steadily too, so an uneven mesh must lead the value or be named.
    fn could_place(&self, column: usize, value: usize) -> bool {
        let varies = self.table.rows().any(|row| row[column] != self.table.values[column]);
        varies && self.names.get(column).is_some_and(|name| header::names_a_place(name))
            || self.mesh(column).is_some_and(|mesh| column < value || is_even(&mesh))
    }

    fn off_the_grid(&self, column: usize, others: &[usize]) -> ReadError {
        let grid = self.wanted.grid;
        let fits =
            |c: usize, a: usize| as_coordinates(&self.table.column(c), &grid.axes()[a]).is_some();
        let fits_any = |c: usize| (0..self.dimensions()).any(|a| fits(c, a));
        let column = others
            .iter()
            .copied()
            .find(|&c| c >= column && !fits_any(c) && !is_counter(&self.table.column(c)))
            .unwrap_or(column);
        let axis = others
            .iter()
            .filter(|&&c| c < column && fits_any(c))
            .count()
            .min(self.dimensions() - 1);
        self.coordinates(column, axis).err().unwrap_or_else(|| {
            let title = self.title(column);
            ReadError::Format(format!("has coordinates in {title} that do not cover the grid"))
        })
    }
}

fn is_even(sorted: &[f64]) -> bool {
    let step = sorted[1] - sorted[0];
    sorted.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() <= EVEN_WITHIN * step)
}
