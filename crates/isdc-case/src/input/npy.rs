//! NumPy's .npy: floats, integers or booleans, in either byte order and either axis order.

use std::io;

use isdc_pde::grid::Grid;
use npyz::{DType, Deserialize, NpyFile, Order, TypeChar};

use super::ReadError;
use crate::{layout, wording};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

pub(super) fn decode(bytes: &[u8], grid: &Grid) -> Result<Vec<f64>, ReadError> {
    let damaged = |e: io::Error| {
        let cause = wording::excerpt(&e.to_string());
        ReadError::Format(format!("is not a valid .npy file: {cause}"))
    };
    check_header(bytes).map_err(damaged)?;
    let file = NpyFile::new(bytes).map_err(damaged)?;

    super::array::require_shape(file.shape().to_vec(), grid)?;
    let dtype = file.dtype();
    let kind = match &dtype {
        DType::Plain(plain) => Some((plain.type_char(), plain.size_field())),
        _ => None,
    };
    let values = match kind {
        Some((TypeChar::Float, 8)) => convert::<f64>(file, grid, |value| value),
        Some((TypeChar::Float, 4)) => convert::<f32>(file, grid, f64::from),
        Some((TypeChar::Int, 8)) => convert::<i64>(file, grid, |value| value as f64),
        Some((TypeChar::Int, 4)) => convert::<i32>(file, grid, f64::from),
        Some((TypeChar::Int, 2)) => convert::<i16>(file, grid, f64::from),
        Some((TypeChar::Int, 1)) => convert::<i8>(file, grid, f64::from),
        Some((TypeChar::Uint, 8)) => convert::<u64>(file, grid, |value| value as f64),
        Some((TypeChar::Uint, 4)) => convert::<u32>(file, grid, f64::from),
        Some((TypeChar::Uint, 2)) => convert::<u16>(file, grid, f64::from),
        Some((TypeChar::Uint, 1)) => convert::<u8>(file, grid, f64::from),
        Some((TypeChar::Bool, 1)) => convert::<bool>(file, grid, f64::from),
        _ => {
            return Err(ReadError::Format(format!(
                "has the type {}; save real numbers as float64, float32 or integers",
                wording::excerpt(&dtype.descr())
            )));
        }
    };
    values.map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => damaged(io::Error::other("its data are cut short")),
        _ => damaged(error),
    })
}

fn convert<T: Deserialize>(
    file: NpyFile<&[u8]>,
    grid: &Grid,
    to_f64: fn(T) -> f64,
) -> io::Result<Vec<f64>> {
    let order = file.order();
    let items = file.data::<T>().map_err(io::Error::other)?.map(|item| item.map(to_f64));
    if order == Order::Fortran {
        return items.collect();
    }
    let mut values = vec![0.0; grid.points()];
    for (index, item) in layout::c_order(grid).zip(items) {
        values[index] = item?;
    }
    Ok(values)
}

/// Refuses what the header's parser would allocate, recurse or overflow on.
fn check_header(bytes: &[u8]) -> io::Result<()> {
    // NumPy's own limit.
    const MAX_HEADER_BYTES: usize = 10_000;
    let header = match bytes.strip_prefix(MAGIC) {
        Some([1, _, a, b, rest @ ..]) => rest.get(..usize::from(u16::from_le_bytes([*a, *b]))),
        Some([_, _, a, b, c, d, rest @ ..]) => {
            rest.get(..u32::from_le_bytes([*a, *b, *c, *d]) as usize)
        }
        _ => return Err(io::Error::other("it does not start as one")),
    };
    let header = header.ok_or_else(|| io::Error::other("its header is cut short"))?;
    let brackets = header.iter().filter(|byte| b"([{".contains(byte)).count();
    if header.len() > MAX_HEADER_BYTES || brackets > 2 {
        return Err(io::Error::other("its header does not describe a plain array of numbers"));
    }
    let text = String::from_utf8_lossy(header);
    let numbers = text.split(|c: char| !c.is_ascii_digit()).filter_map(|n| n.parse::<f64>().ok());
    if numbers.map(|number| number.max(1.0)).product::<f64>() > 1e18 {
        return Err(io::Error::other("its shape is impossibly large"));
    }
    Ok(())
}
