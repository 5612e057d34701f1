//! The keys of `[time]` and `[method]` as the integrator's options.

use isdc_pde::core::Options;

use super::Case;

/// With `rtol = 0` no tolerance follows from the size of a field.
const ATOL_WITHOUT_RTOL: f64 = 1e-9;

impl Case {
    /// Only what the case sets; the library chooses the rest.
    pub(crate) fn options(&self) -> Options {
        let Self { time, method, .. } = self;
        let mut options = Options::new();
        macro_rules! set {
            ($($option:ident = $value:expr;)+) => {
                $(if let Some(value) = $value {
                    options = options.$option(value);
                })+
            };
        }
        let atol = time.atol.or((time.rtol == Some(0.0)).then_some(ATOL_WITHOUT_RTOL));
        set! {
            fixed_step = time.step;
            rtol = time.rtol;
            atol = atol.map(|atol| time.atol_factor * atol);
            max_step = time.max_step;
            max_steps = time.max_steps.map(|steps| steps as u64);
            family = method.family;
            nodes = method.nodes;
            preconditioner = method.preconditioner.clone();
            effort = method.effort;
            sweeps = method.sweeps;
            residual_tolerance = method.residual_tolerance;
        }
        let own = self.fields.iter().enumerate().filter_map(|(k, field)| Some((k, field.atol?)));
        own.fold(options, |options, (k, atol)| {
            options.atol_for_component(k, time.atol_factor * atol)
        })
    }
}
