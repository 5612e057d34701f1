//! Reconstructs a jump: no face value leaves the range of the data.

use isdc_weno::{Error, Weights, reconstruct};

fn main() -> Result<(), Error> {
    let values = [[1.0; 6], [0.0; 6]].concat();
    for weights in [Weights::JiangShu, Weights::Z] {
        let mut faces = [0.0; 8];
        reconstruct(weights, &values, &mut faces)?;
        println!("{weights:?}: {faces:.6?}");
    }
    Ok(())
}
