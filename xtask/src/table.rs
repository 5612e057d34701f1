//! Tables of results: printed, and saved as Markdown and CSV.

use std::path::Path;

use crate::Result;

pub(crate) struct Table {
    title: String,
    /// The header, then the rows.
    lines: Vec<Vec<String>>,
}

/// Adds a row of format strings to a table.
macro_rules! row {
    ($table:expr; $($cell:expr),+ $(,)?) => { $table.push(vec![$($cell.to_string()),+]) };
}
pub(crate) use row;

impl Table {
    /// The columns of `header` are separated by bars.
    pub(crate) fn new(title: impl Into<String>, header: &str) -> Self {
        Self {
            title: title.into(),
            lines: vec![header.split('|').map(|name| name.trim().to_owned()).collect()],
        }
    }

    pub(crate) fn push(&mut self, row: Vec<String>) {
        self.lines.push(row);
    }

    fn markdown(&self) -> String {
        let width = |column: usize| {
            self.lines.iter().map(|line| line[column].chars().count()).fold(3, usize::max)
        };
        let widths: Vec<_> = (0..self.lines[0].len()).map(width).collect();
        let rule: Vec<_> = widths.iter().map(|width| "-".repeat(width - 1) + ":").collect();
        let mut text = format!("{}\n\n", self.title);
        for line in [&self.lines[0], &rule].into_iter().chain(&self.lines[1..]) {
            line.iter()
                .zip(&widths)
                .for_each(|(cell, width)| text += &format!("| {cell:>width$} "));
            text += "|\n";
        }
        text
    }

    pub(crate) fn publish(&self, folder: &Path, name: &str) -> Result {
        let markdown = self.markdown();
        println!("{markdown}");
        std::fs::write(folder.join(format!("{name}.md")), markdown)?;
        let mut csv = csv::Writer::from_path(folder.join(format!("{name}.csv")))?;
        self.lines.iter().try_for_each(|line| csv.write_record(line))?;
        Ok(csv.flush()?)
    }
}
