//! Certified optima. The tests share one binary, so that generic code compiles once.

mod max_cut;
mod pose_graph;

use riemopt::Certificate;

/// The optimum lies between the value and the bound, and they are close.
#[track_caller]
fn assert_certifies(certificate: Certificate, optimum: f64, known_to: f64) {
    let Certificate { value, bound, .. } = certificate;
    let slack = known_to * optimum.abs();
    assert!(
        certificate.is_certified && certificate.gap <= 1e-6,
        "{certificate}"
    );
    assert!(
        (value.min(bound) - slack..=value.max(bound) + slack).contains(&optimum),
        "{certificate:?}, not {optimum}"
    );
}

/// An optimum that another program computed.
fn computed(kind: &str, file: &str) -> f64 {
    let text = std::fs::read(test_support::data("research-data/reference.json")).unwrap();
    serde_json::from_slice::<serde_json::Value>(&text).unwrap()[kind][file]["computed"]
        .as_f64()
        .unwrap()
}
