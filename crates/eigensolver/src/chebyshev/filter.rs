//! Applying a Chebyshev polynomial of the operator, panel by panel.

use std::sync::Mutex;

use manifold_core::Result;
use manifold_linalg::{InstructionSet, Recurrence, Scalar, block, remove_span};
use ndarray::{Array2, ArrayRef2, ArrayViewMut2, Axis, s};
use problems::{Operator, ScaledOperator};
use rayon::prelude::*;

use super::subspace::Subspace;
use crate::monitor::Alarm;
use crate::task::Task;

const CACHE_LINE: usize = 64;
/// Columns at a time for an operator that is not a sparse matrix.
const GENERAL_PANEL: usize = 32;

/// Locked directions that grow so fast that they must be removed during the recurrence.
#[derive(Clone, Copy, Debug)]
pub(super) struct Deflation {
    pub columns: usize,
    pub period: usize,
}

/// A polynomial that stays small on `[lower, cut]`, and is scaled to 1 at `top`.
#[derive(Debug)]
pub(super) struct Filter {
    pub lower: f64,
    pub cut: f64,
    pub top: f64,
    /// The degree that each unlocked column needs. A panel takes the largest among its columns.
    pub degrees: Vec<usize>,
    pub deflation: Option<Deflation>,
}

/// Two panels whose rows begin on cache lines.
struct Workspace<T>(Vec<T>);

impl<T: Scalar> Workspace<T> {
    fn panels(&mut self, rows: usize, width: usize) -> [ArrayViewMut2<'_, T>; 2] {
        let line = CACHE_LINE / size_of::<T>();
        // A few spare lines keep the same row of both panels out of one cache set.
        let length = (rows * width).next_multiple_of(line) + 17 * line;
        if self.0.len() < 2 * length + line {
            self.0 = vec![T::zero(); 2 * length + line];
        }
        let offset = self.0.as_ptr().align_offset(CACHE_LINE).min(line);
        let (first, second) = self.0[offset..].split_at_mut(length);
        [first, second].map(|entries| ArrayViewMut2::from_shape((rows, width), entries).expect("sized above"))
    }
}

impl Filter {
    /// The weights of the scaled three-term recurrence (Saad, Numerical Methods for Large
    /// Eigenvalue Problems, section 7.1), under which nothing overflows.
    fn steps(&self) -> impl Iterator<Item = Recurrence> {
        let (centre, radius) = ((self.cut + self.lower) / 2.0, (self.cut - self.lower) / 2.0);
        let first = radius / (self.top - centre);
        let step = move |weight: f64, previous: f64| Recurrence {
            product: weight / radius,
            current: -weight * centre / radius,
            previous,
        };
        let later = std::iter::repeat(()).scan(first, move |sigma, ()| {
            let old = std::mem::replace(sigma, 1.0 / (2.0 / first - *sigma));
            Some(step(2.0 * *sigma, -old * *sigma))
        });
        std::iter::once(step(first, 0.0)).chain(later)
    }

    /// Filters the unlocked columns. If the alarm rings, they are left at a lower degree.
    pub fn apply<T: Scalar>(&self, task: &Task<T>, subspace: &mut Subspace<T>, alarm: Alarm) -> Result<()> {
        let (locked, active) = subspace.basis.view_mut().split_at(Axis(1), subspace.locked);
        let operator = &task.operator;
        // A thread takes a panel, one cache line wide, through the whole polynomial while it is in cache.
        let width = if operator.sparse().is_some() { (CACHE_LINE / size_of::<T>()).max(8) } else { GENERAL_PANEL };
        let (mut rest, mut panels) = (active, Vec::new());
        for degrees in self.degrees.rchunks(width) {
            let first = rest.ncols() - degrees.len();
            let (head, panel) = rest.split_at(Axis(1), first);
            panels.push((degrees.iter().copied().max().unwrap_or(0), panel));
            rest = head;
        }
        panels.retain(|(degree, _)| *degree > 0);

        let workers =
            if operator.sparse().is_some() { rayon::current_num_threads().min(panels.len()).max(1) } else { 1 };
        let threads = rayon::current_num_threads() / workers;
        let queue = Mutex::new(panels.into_iter());
        (0..workers).into_par_iter().try_for_each(|_| {
            let mut workspace = Workspace(Vec::new());
            while let Some((degree, mut panel)) = queue.lock().ok().and_then(|mut queue| queue.next()) {
                // A narrow sparse panel is padded: a whole vector costs less than its pieces.
                let padded =
                    if operator.sparse().is_some() { panel.ncols().next_power_of_two() } else { panel.ncols() };
                let buffers = workspace.panels(panel.nrows(), padded);
                self.filter_panel(
                    Stepper { operator, threads, scratch: None },
                    &locked,
                    &mut panel,
                    buffers,
                    degree,
                    alarm,
                )?;
            }
            Ok(())
        })
    }

    fn filter_panel<T: Scalar>(
        &self,
        mut stepper: Stepper<T>,
        locked: &ArrayRef2<T>,
        panel: &mut ArrayRef2<T>,
        buffers: [ArrayViewMut2<T>; 2],
        degree: usize,
        alarm: Alarm,
    ) -> Result<()> {
        let ([mut current, mut other], columns) = (buffers, panel.ncols());
        if columns < current.ncols() {
            current.fill(T::zero());
        }
        block::assign_scaled(&mut current.slice_mut(s![.., ..columns]), 1.0, panel);
        for (k, step) in (1..=degree).zip(self.steps()) {
            if k % 8 == 1 && alarm.check().is_some() {
                break;
            }
            stepper.step(step, &current, &mut other, columns);
            std::mem::swap(&mut current, &mut other);
            if let Some(Deflation { columns, .. }) =
                self.deflation.filter(|deflation| k % deflation.period == 0 && k < degree)
            {
                remove_span(&locked.slice(s![.., ..columns]), &mut current)?;
                remove_span(&locked.slice(s![.., ..columns]), &mut other)?;
            }
        }
        block::assign_scaled(panel, 1.0, &current.slice(s![.., ..columns]));
        Ok(())
    }
}

/// Takes one step of the recurrence, fused if the operator is a sparse matrix.
struct Stepper<'a, T: Scalar> {
    operator: &'a ScaledOperator<'a, T>,
    threads: usize,
    scratch: Option<Array2<T>>,
}

impl<T: Scalar> Stepper<'_, T> {
    /// Only the first `columns` count as products; the rest are padding.
    fn step(&mut self, step: Recurrence, x: &ArrayRef2<T>, out: &mut ArrayRef2<T>, columns: usize) {
        if let Some(matrix) = self.operator.sparse() {
            let step = Recurrence { product: step.product * self.operator.factor(), ..step };
            let threads = self.threads.min(matrix.stored() >> 13).max(1);
            matrix.step_with(InstructionSet::fastest(), threads, step, x, out);
            return self.operator.count(columns);
        }
        let image = self.scratch.get_or_insert_with(|| Array2::zeros(x.dim()));
        self.operator.apply(x, image);
        block::combine(step.previous, out, step.current, x);
        block::combine(1.0, out, step.product, image);
    }
}
