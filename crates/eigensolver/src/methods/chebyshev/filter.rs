//! Applying a Chebyshev polynomial of the operator, panel by panel.

use std::sync::Mutex;

use manifold_core::Result;
use manifold_linalg::{
    InstructionSet, Operator, Panel, PanelMatrix, Recurrence, Scalar, ScaledOperator, block,
    remove_span,
};
use ndarray::{ArrayRef2, ArrayViewMut2, Axis, s};

use rayon::prelude::*;

use super::subspace::Subspace;
use crate::monitor::Alarm;

/// Columns at a time where a product uses all threads by itself.
const WIDE_PANEL: usize = 32;
/// Steps between looks at the alarm.
const STRETCH: usize = 32;
/// About how many threads on wide blocks one thread on a narrow panel is worth, since it stays in
/// cache.
const PANEL_SPEEDUP: usize = 3;
/// Below this many entries, a product is too short to share among many threads.
const WORTH_SPLITTING: usize = 1 << 20;

/// A polynomial that stays small on `[lower, cut]`, and is scaled to 1 at `top`.
#[derive(Debug)]
pub(super) struct Filter {
    pub lower: f64,
    pub cut: f64,
    pub top: f64,
    /// The degree that each unlocked column needs. A panel takes the largest among its columns.
    pub degrees: Vec<usize>,
    /// For each locked column, the steps that its direction may grow before it must be removed.
    pub safe_steps: Vec<usize>,
}

impl Filter {
    /// The weights of the three-term recurrence, scaled at `top` so that nothing overflows.
    fn steps(&self) -> impl Iterator<Item = Recurrence> {
        let centre = (self.cut + self.lower) / 2.0;
        let radius = (self.cut - self.lower) / 2.0;
        let first = radius / (self.top - centre);
        let step = move |weight: f64, previous: f64| Recurrence {
            product: weight / radius,
            current: -weight * centre / radius,
            previous,
        };
        let mut sigma = first;
        let later = std::iter::repeat_with(move || {
            let previous_sigma = sigma;
            sigma = 1.0 / (2.0 / first - previous_sigma);
            step(2.0 * sigma, -previous_sigma * sigma)
        });
        std::iter::once(step(first, 0.0)).chain(later)
    }

    /// The steps up to `degree` in stretches, each with the number of locked columns to remove
    /// after it. They end early if the alarm rings.
    fn stretches(
        &self,
        degree: usize,
        alarm: Alarm,
    ) -> impl Iterator<Item = (Vec<Recurrence>, usize)> {
        let period = self.safe_steps.iter().copied().min().unwrap_or(degree);
        let mut steps = self.steps();
        let mut done = 0;
        let mut deadlines = self.safe_steps.clone();
        std::iter::from_fn(move || {
            let length = STRETCH.min(period).min(degree - done);
            if length == 0 || alarm.check().is_some() {
                return None;
            }
            done += length;
            let next_chance = degree.min(done + length);
            let due = deadlines
                .iter()
                .rposition(|&deadline| deadline < next_chance)
                .map_or(0, |last| last + 1);
            for (deadline, safe_steps) in deadlines[..due].iter_mut().zip(&self.safe_steps) {
                *deadline = done + safe_steps;
            }
            Some((steps.by_ref().take(length).collect(), due))
        })
    }

    /// The columns in panels, each with its degree, the innermost and slowest first.
    fn panels<'a, T>(
        &self,
        mut rest: ArrayViewMut2<'a, T>,
        width: usize,
    ) -> Vec<(usize, ArrayViewMut2<'a, T>)> {
        let mut panels = Vec::new();
        for degrees in self.degrees.rchunks(width) {
            let first = rest.ncols() - degrees.len();
            let (head, panel) = rest.split_at(Axis(1), first);
            panels.push((degrees.iter().copied().max().unwrap_or(0), panel));
            rest = head;
        }
        panels.retain(|(degree, _)| *degree > 0);
        panels
    }
}

fn deflate<T: Scalar>(
    locked: &ArrayRef2<T>,
    columns: usize,
    terms: [&mut ArrayRef2<T>; 2],
) -> Result<()> {
    terms
        .into_iter()
        .try_for_each(|term| remove_span(&locked.slice(s![.., ..columns]), term).map(drop))
}

/// Applies filters, keeping what one pass can leave to the next.
pub(super) struct Filterer<'a, 'b, T: Scalar> {
    operator: ScaledOperator<'a, T>,
    alarm: Alarm<'b>,
    /// The reordered matrix, and one panel for each thread.
    narrow: Option<(&'a PanelMatrix<T>, Vec<Panel<T>>)>,
}

impl<'a, 'b, T: Scalar> Filterer<'a, 'b, T> {
    /// For a block of `width` columns. `matrix` is the operator's own, if that is sparse.
    pub fn new(
        operator: &ScaledOperator<'a, T>,
        matrix: Option<&'a PanelMatrix<T>>,
        width: usize,
        alarm: Alarm<'b>,
    ) -> Self {
        // A thread takes a narrow panel through the whole polynomial, unless most would stand idle.
        let threads = rayon::current_num_threads();
        let panels = width.div_ceil(PanelMatrix::<T>::WIDTH);
        let matrix = matrix.filter(|matrix| {
            threads <= PANEL_SPEEDUP * panels || matrix.matrix().stored() < WORTH_SPLITTING
        });
        let narrow = matrix.map(|matrix| {
            (
                matrix,
                (0..threads.min(panels)).map(|_| matrix.panel()).collect(),
            )
        });
        Self {
            operator: operator.clone(),
            alarm,
            narrow,
        }
    }

    /// [`apply`](Self::apply), at lower degrees if the budget of products would not cover these.
    pub fn apply_within_budget(
        &mut self,
        mut filter: Filter,
        subspace: &mut Subspace<T>,
    ) -> Result<()> {
        let products = self.alarm.products_left(self.operator.column_products());
        let highest = usize::try_from(products)
            .unwrap_or(usize::MAX)
            .div_ceil(filter.degrees.len());
        filter
            .degrees
            .iter_mut()
            .for_each(|degree| *degree = highest.min(*degree));
        self.apply(&filter, subspace)
    }

    /// Filters the unlocked columns. If the alarm rings, they are left at a lower degree.
    pub fn apply(&mut self, filter: &Filter, subspace: &mut Subspace<T>) -> Result<()> {
        let (locked, active) = subspace.basis.view_mut().split_at(Axis(1), subspace.locked);
        let Some((matrix, panels)) = &mut self.narrow else {
            return filter.panels(active, WIDE_PANEL).into_iter().try_for_each(
                |(degree, mut columns)| self.apply_wide(filter, degree, &locked, &mut columns),
            );
        };

        let queue = Mutex::new(filter.panels(active, PanelMatrix::<T>::WIDTH).into_iter());
        panels.par_iter_mut().try_for_each(|panel| {
            while let Some((degree, mut columns)) =
                queue.lock().ok().and_then(|mut queue| queue.next())
            {
                panel.load(&columns);
                for (mut steps, due) in filter.stretches(degree, self.alarm) {
                    steps
                        .iter_mut()
                        .for_each(|step| step.product *= self.operator.factor());
                    matrix.advance(InstructionSet::fastest(), panel, &steps);
                    self.operator.count(steps.len() * columns.ncols());
                    deflate(&locked, due, panel.terms())?;
                }
                panel.store(&mut columns);
            }
            Ok(())
        })
    }

    fn apply_wide(
        &self,
        filter: &Filter,
        degree: usize,
        locked: &ArrayRef2<T>,
        columns: &mut ArrayRef2<T>,
    ) -> Result<()> {
        let [mut latest, mut other, mut image] =
            [(); 3].map(|()| block::zeros(columns.nrows(), columns.ncols()));
        block::assign_scaled(&mut latest, 1.0, columns);
        for (steps, due) in filter.stretches(degree, self.alarm) {
            for step in steps {
                if let Some(matrix) = self.operator.sparse() {
                    matrix.step(
                        Recurrence {
                            product: step.product * self.operator.factor(),
                            ..step
                        },
                        &latest,
                        &mut other,
                    );
                    self.operator.count(latest.ncols());
                } else {
                    self.operator.try_apply(&latest, &mut image)?;
                    block::combine(step.previous, &mut other, step.current, &latest);
                    block::combine(1.0, &mut other, step.product, &image);
                }
                std::mem::swap(&mut latest, &mut other);
            }
            deflate(locked, due, [&mut latest, &mut other])?;
        }
        block::assign_scaled(columns, 1.0, &latest);
        Ok(())
    }
}
