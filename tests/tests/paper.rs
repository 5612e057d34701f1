//! The paper's Table 1.

use isdc_tests::paper::{self, Agreement, Count, EFFORTS};

#[test]
fn table_1_is_reproduced() {
    let rows = paper::rows().unwrap();
    let count = |row: &paper::Row, effort| {
        Count::from(
            paper::work(row.system(64, paper::discretization()).unwrap(), &row.options(effort))
                .unwrap(),
        )
    };
    let ours: Vec<_> = rows.iter().map(|row| EFFORTS.map(|effort| count(row, effort))).collect();
    let agreement = Agreement::new(&rows, &ours);
    assert!(agreement.holds(), "{agreement:?}");
}
