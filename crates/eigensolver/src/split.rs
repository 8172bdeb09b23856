//! What a request must keep to when the matrix is split over ranks.

use manifold_core::{Error, Result};
use manifold_linalg::{RowLayout, Scalar};

use crate::Eigs;
use crate::request::Target;

impl<T: Scalar> Eigs<'_, T> {
    pub(crate) fn validate_split(&self, layout: &RowLayout) -> Result<()> {
        layout.check_alike()?;
        layout.ranks().agree(self.refuse_factorisations())?;
        layout
            .ranks()
            .check_alike("their requests", &self.as_numbers())
    }

    fn refuse_factorisations(&self) -> Result<()> {
        let feature = match self.request.target {
            _ if self.mass.is_some() => "a mass matrix needs",
            _ if self.selection.is_some() => "a request in ARPACK's terms may need",
            Target::Near(_) => "the eigenvalues near a value need",
            Target::Interval(..) => "the eigenvalues in an interval need",
            _ => return Ok(()),
        };
        Err(Error::InvalidParameter(format!(
            "{feature} a factorisation, and a matrix that is split over ranks cannot be factorised"
        )))
    }

    /// All that decides the course of a run.
    fn as_numbers(&self) -> Vec<f64> {
        let request = &self.request;
        let gap = request.known_gap.map(|known| [known.gap, known.spread]);
        let filter = request
            .fixed_filter
            .map(|filter| [filter.degree as f64, filter.lower, filter.upper]);
        let mut numbers = vec![
            f64::from(request.target == Target::Smallest),
            f64::from(request.target == Target::Magnitude),
            request.count as f64,
            f64::from(request.method as u8),
            request.tolerance,
            request.one_product.map_or(-1.0, f64::from),
            (request.seed >> u32::BITS) as f64,
            f64::from(request.seed as u32),
            self.start
                .as_ref()
                .map_or(-1.0, |start| start.ncols() as f64),
            self.budget.iterations as f64,
            self.budget.products as f64,
        ];
        numbers.extend(gap.unwrap_or_default());
        numbers.extend(filter.unwrap_or_default());
        numbers
    }
}
