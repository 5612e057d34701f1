//! Text as editors and spreadsheets save it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::ReadError;

/// Decodes UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark. Lines end in `\n`.
pub(super) fn decode(bytes: &[u8]) -> Result<String, ReadError> {
    let refuse = |cause: &str| ReadError::Format(format!("{cause}; save it as UTF-8"));
    if bytes.starts_with(b"\xFF\xFE\0\0") || bytes.starts_with(b"\0\0\xFE\xFF") {
        return Err(refuse("is in UTF-32"));
    }
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked(bytes), 0));
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
        .ok_or_else(|| refuse(&format!("is not valid {}", encoding.name())))?;
    if text.contains('\0') {
        return Err(refuse("is not text, as it holds zero bytes"));
    }
    // DOS programs end a file with Ctrl-Z, and converters can leave a second mark.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

/// Text that is mostly ASCII has a zero in every other byte when it is in UTF-16.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    let start = &bytes[..bytes.len().min(1024)];
    let mostly_zero = |half: usize| {
        4 * start.chunks_exact(2).filter(|unit| unit[half] == 0).count() > start.len()
    };
    if mostly_zero(1) {
        UTF_16LE
    } else if mostly_zero(0) {
        UTF_16BE
    } else if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}
