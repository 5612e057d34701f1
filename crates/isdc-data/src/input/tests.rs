use isdc_grid::Axis;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// A grid of this shape whose points are half a unit apart, from 0.
fn grid(shape: &[usize]) -> Grid {
    let axes: Vec<_> = shape.iter().map(|&n| Axis::periodic(n, 0.0, n as f64 / 2.0)).collect();
    Grid::new(&axes).unwrap()
}

/// A .npy file of version 1.0, as NumPy's format specification lays it out.
fn npy_file(dtype: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header =
        format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [npy::MAGIC, &[1, 0], &(header.len() as u16).to_le_bytes(), header.as_bytes(), data].concat()
}

fn table(text: &str, shape: &[usize]) -> Result<Vec<f64>, String> {
    let wanted = Wanted { grid: &grid(shape), name: "u", fields: &["u", "w"] };
    table_layout::decode(text, wanted)
        .map(|reading| reading.values)
        .map_err(|error| error.to_string())
}

#[test]
fn a_line_of_values_is_found_in_each_layout() {
    let texts = [
        "1.5\n-2\n30\n",
        "1.5,-2,30",
        "1.5, -2, 30,\n",
        "u\n1,5\n-2\n3e1\n",
        "1,5\n-2,0\n30,0\n",
        "Run 3, smoothed\n\n# note\n\"1,5\"\n−2\n3D1\n",
        "x,u\n1.0,30\n0,1.5\n0.5,-2\n",
        "# x u\n0 1.5\n0.5 -2\n1 30\n",
        "0;1,5\n0,5;-2\n1;30\n;\n",
        "v,X [m],U (K)\nm,m,K\n7,0,1.5\n7,0.5,-2\n7,1,30\n",
        "u,note\n1.5,checked\n-2,v1.2\n30,3\n",
        ",0\n0,1.5\n1,-2\n2,30\n",
        "0\n1.5\n-2.0\n30.0\n",
        "0,1\n0.0,1.5\n0.5,-2.0\n1.0,30.0\n",
        ",x,u\n0,1,30\n1,0.5,-2\n2,0,1.5\n",
        "\"\",\"u\"\n\"1\",1.5\n\"2\",-2\n\"3\",30\n",
        "\"u\"\n\"1\" 1.5\n\"2\" -2\n\"3\" 30\n",
        "u,s\n30,1\n-2,0.5\n1.5,0\n",
        "s, u\n1.0, 30\n0.5, -2\n0.0, 1.5\n",
        "u,w\n1.5,1\n-2,0.5\n30,0\n",
        "30 1\n-2 0.5\n1.5 0\n",
        "1 0.5 0\n30 -2 1.5\n",
        "u profile\n1 30\n0.5 -2\n0 1.5\n",
        "% Nodes: 3\n% X  y  u (K) @ t=0\n1 7 30\n0 7 1.5\n0.5 7 -2\n",
        "x,y\n0,1.5\n0.5,-2\n1,30\n",
        "T,Points:0,Points:1,Points:2\n1.5,0,0,0\n-2,0.5,0,0\n30,1,0,0\n",
    ];
    for text in texts {
        assert_eq!(table(text, &[3]), Ok(vec![1.5, -2.0, 30.0]), "{text}");
    }
}

#[test]
fn a_matrix_has_a_row_for_each_x() {
    let texts = [
        "1,2,3\n4,5,6\n",
        "0,1,2\n1,2,3\n4,5,6\n",
        ",0,1,2\n0,1,2,3\n1,4,5,6\n",
        ",1,0.5,0\n0.5,6,5,4\n0,3,2,1\n",
        "y,0,0.5\n0,1,4\n0.5,2,5\n1,3,6\n",
        ",0,0.5\n1,3,6\n0.5,2,5\n0,1,4\n",
        "x,y=1,y=0.5,y=0\n0,3,2,1\n0.5,6,5,4\n",
        "0 0 1\n.5 0 2\n1 0 3\n0 .5 4\n.5 .5 5\n1 .5 6\n",
        "j,i,u\n1,1,1\n2,1,2\n3,1,3\n1,2,4\n2,2,5\n3,2,6\n",
        "sep=;\n;a;b;c\n;1;2;3\n;4;5;6\n",
        "x,y,u\n0,0,1\n0,.5,2\n0,1,3\n.5,0,4\n.5,.5,5\n.5,1,6\n",
    ];
    for text in texts {
        assert_eq!(table(text, &[2, 3]), Ok(vec![1.0, 4.0, 2.0, 5.0, 3.0, 6.0]), "{text}");
    }
    let cube = table("1 2\n3 4\n5 6\n7 8", &[2, 2, 2]);
    assert_eq!(cube, Ok(vec![1.0, 5.0, 3.0, 7.0, 2.0, 6.0, 4.0, 8.0]));
}

#[test]
fn doubtful_tables_are_refused_with_the_cause() {
    let cases: [(&str, &[usize], &str); 27] = [
        ("s,u\nn/a,5\n0.5,7\n0,3", &[3], "line 2: `n/a` in column 1"),
        ("depth,u\n1 m,5\n0.5 m,7\n0 m,3", &[3], "line 2: `1 m` in column 1"),
        ("position,u\n0,\n0.5,\n1,", &[3], "no values in the column `u`"),
        ("position\n0\n0.5\n1", &[3], "no column for `u`"),
        ("depth,u\n0,5\n3,7\n1,3", &[3], "column 1 (`depth`) is taken for a coordinate"),
        (",s,u\n0,0,5\n1,2,7\n2,9,3", &[3], "column 2 (`s`)"),
        ("u profile\n0 5\n4 7\n8 3", &[3], "x = 4 is not on the grid"),
        ("x\n0\n0.5\n1", &[3], "no column for `u`"),
        ("0\n0.8\n-0.8\n1e-16", &[3], "4 rows of 1 value"),
        ("0,1,2\n7.0,7.5,7.0", &[2, 3], "first row that counts"),
        ("0,7.0,7.5\n1,7.0,7.5", &[2, 3], "first column that counts"),
        (",0,5,10\n0,1,2,3\n1,4,5,6", &[2, 3], "first row (0, 5, 10, …)"),
        ("", &[3], "no numbers"),
        ("x,u\n0,\n0.5,\n1,", &[3], "no values in the column `u`"),
        ("n/a\n1\n2", &[3], "under `n/a`"),
        ("1;2\n1.250,5;3", &[2, 2], "remove any thousands separators"),
        ("0\n1\n2\n0", &[3], "4 rows of 1 value"),
        ("0,5\n1,7\n2,3", &[3], "could separate columns or mark decimals"),
        ("1,250\t2,500\n3,750\t5", &[2, 2], "decimals or thousands"),
        ("1.250;0,5\n1;2", &[2, 2], "one decimal mark"),
        ("x,u\n10,5\n20,7\n30,3", &[3], "line 2: x = 10 is not on the grid"),
        ("x,u\n0,5\n0,7\n1,3", &[3], "line 3: x = 0 is listed twice"),
        ("1,2,3\n\n4,,6", &[2, 3], "line 3: column 2 is empty"),
        ("1,2,3\n4,5", &[2, 3], "line 2: 2 values"),
        ("1,nan,3\n4,5,6", &[2, 3], "line 1: `nan` in column 2"),
        ("1\n#N/A\n2\n3", &[3], "line 2: `#N/A`"),
        ("1,2\n3,4\n5,6", &[2, 3], "3 rows of 2 values, but the grid has 2 × 3 points"),
    ];
    for (text, shape, expected) in cases {
        let message = table(text, shape).unwrap_err();
        assert!(message.contains(expected), "{text}: {message}");
    }
}

#[test]
fn unusable_arrays_are_refused_with_the_cause() {
    let cases = [
        (npy_file("<f8", false, "3,", &[0; 23]), "cut short"),
        (npy_file("<f8", false, "4,", &[0; 32]), "shape 4, but the grid has 3 points"),
        (npy_file("<c16", false, "3,", &[0; 48]), "<c16"),
        (npy_file("|O", false, "3,", &[]), "real numbers"),
        (npy_file("<f8", false, "4294967296, 4294967296", &[]), "impossibly large"),
        (npy_file("<f8", false, &"(".repeat(2000), &[]), "plain array"),
        (b"1,2,3".to_vec(), "not a valid .npy file"),
    ];
    for (bytes, expected) in cases {
        let message = npy::decode(&bytes[..], &grid(&[3])).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn encodings_and_line_ends_give_the_same_text() {
    let saved = "# µ café\r\na = 1\r\n";
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let files: [Vec<u8>; 6] = [
        format!("\u{FEFF}{saved}").into(),
        saved.replace('\n', "").into(),
        saved.chars().map(|c| c as u8).collect(),
        utf16(&format!("\u{FEFF}{saved}"), u16::to_le_bytes),
        utf16(saved, u16::to_le_bytes),
        utf16(saved, u16::to_be_bytes),
    ];
    for bytes in files {
        assert_eq!(text::decode(&bytes).unwrap(), "# µ café\na = 1\n");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_dialect_gives_the_same_matrix(
        values in prop::collection::vec(prop::num::f64::NORMAL, 12),
        (separator, mark) in prop::sample::select(vec![
            (",", "."), (", ", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("  ", "."),
            (" ", ","),
        ]),
        title in prop::sample::select(vec!["", "Initial data\n\n", "# by hand\n"]),
        line_end in prop::sample::select(vec!["\n", "\n\n"]),
    ) {
        let cell = |i: usize, j: usize| format!("{:?}", values[i + 3 * j]).replace('.', mark);
        let row = |i| (0..4).map(|j| cell(i, j)).collect::<Vec<_>>().join(separator) + line_end;
        let text = format!("{title}{}", (0..3).map(row).collect::<String>());
        prop_assert_eq!(table(&text, &[3, 4]), Ok(values));
    }

    #[test]
    fn every_type_and_order_gives_the_same_array(
        values in prop::collection::vec(-100..100_i16, 24),
        dtype in prop::sample::select(vec!["f8", "f4", "i8", "i4", "i2"]),
        big_endian: bool,
        fortran: bool,
    ) {
        let stored = |n: usize| if fortran { n } else { n / 12 + 2 * (n / 4 % 3) + 6 * (n % 4) };
        let data: Vec<u8> = (0..24).map(|n| values[stored(n)]).flat_map(|value| {
            let mut bytes = match dtype {
                "f8" => f64::from(value).to_le_bytes().to_vec(),
                "f4" => f32::from(value).to_le_bytes().to_vec(),
                _ => i64::from(value).to_le_bytes()[..dtype[1..].parse().unwrap()].to_vec(),
            };
            if big_endian {
                bytes.reverse();
            }
            bytes
        }).collect();
        let dtype = format!("{}{dtype}", if big_endian { '>' } else { '<' });
        let read = npy::decode(&npy_file(&dtype, fortran, "2, 3, 4", &data)[..], &grid(&[2, 3, 4]));
        prop_assert_eq!(read.unwrap(), values.into_iter().map(f64::from).collect::<Vec<_>>());
    }

    #[test]
    fn damaged_files_give_a_whole_field_or_an_error(
        text in "([-0-9.,;\t\n\n \"#xue]|\\PC){0,30}",
        position in 0..100_usize,
        byte: u8,
    ) {
        if let Ok(values) = table(&text, &[2]) {
            prop_assert!(values.len() == 2 && values.iter().all(|value| value.is_finite()));
        }
        let mut bytes = npy_file("<f8", false, "2, 3", &[0; 48]);
        bytes[position] = byte;
        if let Ok(values) = npy::decode(&bytes[..], &grid(&[2, 3])) {
            prop_assert_eq!(values.len(), 6);
        }
    }
}
