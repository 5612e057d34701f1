//! NumPy's .npy: floats, integers or booleans, in either byte order and either axis order.

use std::io::{self, BufReader, Read};

use isdc_grid::Grid;
use npyz::{DType, Deserialize, NpyFile, Order, TypeChar};

use super::ReadError;
use crate::{layout, wording};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// The values that a part of a grid stores. No more than these are held at a time.
pub(super) fn decode(file: impl Read, grid: &Grid) -> Result<Vec<f64>, ReadError> {
    let file = open(file)?;
    super::require_shape(&shape(&file), grid)?;
    let is_c_order = file.order() == Order::C;
    layout::part_of(grid, is_c_order, values(file)?)
}

/// The shape and the values of an array. Those of two columns are in C order.
pub(super) fn read_rows(bytes: &[u8]) -> Result<(Vec<usize>, Vec<f64>), ReadError> {
    let file = open(bytes)?;
    let (shape, order) = (shape(&file), file.order());
    let mut all: Vec<f64> = values(file)?.collect::<Result<_, _>>()?;
    if let (Order::Fortran, &[rows, 2]) = (order, &shape[..]) {
        all = (0..all.len()).map(|n| all[n / 2 + n % 2 * rows]).collect();
    }
    Ok((shape, all))
}

fn shape(file: &NpyFile<impl Read>) -> Vec<usize> {
    file.shape().iter().map(|&length| length as usize).collect()
}

fn damaged(error: io::Error) -> ReadError {
    let cause = wording::excerpt(&error.to_string());
    ReadError::Format(format!("is not a valid .npy file: {cause}"))
}

fn open(mut file: impl Read) -> Result<NpyFile<impl Read>, ReadError> {
    let mut start = Vec::new();
    file.by_ref().take(1 << 17).read_to_end(&mut start)?;
    check_header(&start).map_err(damaged)?;
    NpyFile::new(BufReader::new(io::Cursor::new(start).chain(file))).map_err(damaged)
}

type Values<'a> = Box<dyn Iterator<Item = Result<f64, ReadError>> + 'a>;

fn values<'a>(file: NpyFile<impl Read + 'a>) -> Result<Values<'a>, ReadError> {
    let dtype = file.dtype();
    let kind = match &dtype {
        DType::Plain(plain) => Some((plain.type_char(), plain.size_field())),
        _ => None,
    };
    match kind {
        Some((TypeChar::Float, 8)) => convert::<f64>(file, |value| value),
        Some((TypeChar::Float, 4)) => convert::<f32>(file, f64::from),
        Some((TypeChar::Int, 8)) => convert::<i64>(file, |value| value as f64),
        Some((TypeChar::Int, 4)) => convert::<i32>(file, f64::from),
        Some((TypeChar::Int, 2)) => convert::<i16>(file, f64::from),
        Some((TypeChar::Int, 1)) => convert::<i8>(file, f64::from),
        Some((TypeChar::Uint, 8)) => convert::<u64>(file, |value| value as f64),
        Some((TypeChar::Uint, 4)) => convert::<u32>(file, f64::from),
        Some((TypeChar::Uint, 2)) => convert::<u16>(file, f64::from),
        Some((TypeChar::Uint, 1)) => convert::<u8>(file, f64::from),
        Some((TypeChar::Bool, 1)) => convert::<bool>(file, f64::from),
        _ => Err(ReadError::Format(format!(
            "has the type {}; save real numbers as float64, float32 or integers",
            wording::excerpt(&dtype.descr())
        ))),
    }
}

fn convert<'a, T: Deserialize + 'a>(
    file: NpyFile<impl Read + 'a>,
    to_f64: fn(T) -> f64,
) -> Result<Values<'a>, ReadError> {
    let explain = |error: io::Error| match error.kind() {
        io::ErrorKind::UnexpectedEof => damaged(io::Error::other("its data are cut short")),
        _ => damaged(error),
    };
    let items = file.data::<T>().map_err(|error| damaged(io::Error::other(error)))?;
    Ok(Box::new(items.map(move |item| item.map(to_f64).map_err(explain))))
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
