//! Eliminating rows of a dense Hermitian matrix, with threshold pivoting.

use std::ops::Range;

use manifold_core::Result;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};

use super::WHAT;
use crate::{Scalar, block, memory};

/// The largest entry that L may have. A larger bound delays fewer pivots, but loses more digits.
const LARGEST_MULTIPLIER: f64 = 10.0;
/// A row of the equilibrated matrix whose entries are all below this many epsilons is zero to
/// rounding. Its pivot gets this size.
const NEGLIGIBLE_EPSILONS: f64 = 4.0;
/// A pivot within this many epsilons of zero has no certain sign.
const SIGNLESS_EPSILONS: f64 = 100.0;
/// A pivot that has cancelled in this share of its digits may hold little but rounding.
const DOUBTFUL_DIGITS: f64 = 0.75;
/// Pivots whose updates are applied together, by one matrix multiplication.
const PANEL: usize = 48;
/// Rows in one such multiplication. It also computes their small square below the diagonal.
const UPDATE_ROWS: usize = 192;

/// The inverse of one block of D.
#[derive(Clone, Copy)]
pub(super) enum Pivot<T> {
    Single(f64),
    /// `[[first, coupling], [conj(coupling), second]]`
    Double {
        first: f64,
        second: f64,
        coupling: T,
    },
}

impl<T: Scalar> Pivot<T> {
    pub fn rows(&self) -> usize {
        match self {
            Self::Single(_) => 1,
            Self::Double { .. } => 2,
        }
    }

    pub fn negative_eigenvalues(&self) -> usize {
        match *self {
            Self::Single(inverse) => usize::from(inverse.recip() < -SIGNLESS_EPSILONS * T::EPSILON),
            // Only blocks with a negative determinant are chosen.
            Self::Double { .. } => 1,
        }
    }

    /// The size of the block's smaller eigenvalue, to a factor of two.
    fn size(&self) -> f64 {
        match *self {
            Self::Single(inverse) => inverse.abs().recip(),
            Self::Double {
                first,
                second,
                coupling,
            } => first
                .abs()
                .max(second.abs())
                .max(coupling.modulus())
                .recip(),
        }
    }

    pub fn is_zero_to_rounding(&self) -> bool {
        self.size() <= SIGNLESS_EPSILONS * T::EPSILON
    }

    /// Whether rounding, as the elimination may have magnified it, could have given the block its
    /// signs.
    pub fn is_doubtful(&self) -> bool {
        self.is_zero_to_rounding() || self.size() <= T::EPSILON.powf(DOUBTFUL_DIGITS)
    }

    /// Multiplies this pivot's rows, which lie one after the other, by the inverse.
    pub fn solve(&self, rows: &mut [T]) {
        match *self {
            Self::Single(inverse) => rows
                .iter_mut()
                .for_each(|entry| *entry = entry.scaled(inverse)),
            Self::Double {
                first,
                second,
                coupling,
            } => {
                let (upper, lower) = rows.split_at_mut(rows.len() / 2);
                for (x, y) in upper.iter_mut().zip(lower) {
                    (*x, *y) = (
                        x.scaled(first) + coupling * *y,
                        coupling.conjugate() * *x + y.scaled(second),
                    );
                }
            }
        }
    }
}

/// A dense Hermitian matrix, of which only the upper triangle is kept.
pub(super) struct Front<T> {
    /// The row of the whole matrix that each of these rows is.
    indices: Vec<usize>,
    /// Row by row. An eliminated row holds its row of `Lᴴ`.
    values: Vec<T>,
    /// The leading rows that will get no more terms, and so may be pivots.
    summed: usize,
    eliminated: usize,
    /// The rows of `D Lᴴ` of the latest pivots, whose update the other rows have yet to get.
    panel: Vec<Vec<T>>,
}

impl<T: Scalar> Front<T> {
    fn zeros(indices: Vec<usize>, summed: usize) -> Result<Self> {
        let values = memory::filled(WHAT, T::zero(), indices.len().pow(2))?;
        Ok(Self {
            indices,
            values,
            summed,
            eliminated: 0,
            panel: Vec::new(),
        })
    }

    /// The sum of the children's leftovers, on a supernode's rows, the rows that its children
    /// delayed, and its border. `positions` is set to where each of these lies in the front.
    pub fn gather(
        rows: Range<usize>,
        border: &[usize],
        children: Vec<Self>,
        positions: &mut [usize],
    ) -> Result<Self> {
        let delayed = children
            .iter()
            .flat_map(|child| &child.indices[..child.summed]);
        let mut indices: Vec<usize> = delayed.copied().chain(rows).collect();
        let summed = indices.len();
        indices.extend(border);
        for (position, &index) in indices.iter().enumerate() {
            positions[index] = position;
        }
        let mut front = Self::zeros(indices, summed)?;
        let size = front.size();
        for child in children {
            // The order of a child's rows is kept, so its upper triangle lands in ours.
            let targets: Vec<usize> = child
                .indices
                .iter()
                .map(|&index| positions[index])
                .collect();
            for (i, &target) in targets.iter().enumerate() {
                let row = &mut front.values[target * size..][..size];
                for (&column, &value) in targets[i..].iter().zip(&child.row(i)[i..]) {
                    row[column] += value;
                }
            }
        }
        Ok(front)
    }

    fn size(&self) -> usize {
        self.indices.len()
    }

    fn row(&self, i: usize) -> &[T] {
        &self.values[i * self.size()..][..self.size()]
    }

    /// Adds to entry `(i, j)`, for i ≤ j.
    pub fn add(&mut self, i: usize, j: usize, value: T) {
        let size = self.size();
        self.values[i * size + j] += value;
    }

    /// Eliminates summed rows until none of them makes a stable pivot.
    pub fn eliminate(&mut self, pivots: &mut Vec<Pivot<T>>) {
        let mut candidate = 0;
        let mut failures = 0;
        while failures < self.summed - self.eliminated {
            if !(self.eliminated..self.summed).contains(&candidate) {
                candidate = self.eliminated;
            }
            match self.pivot_on(candidate) {
                Some(pivot) => {
                    pivots.push(pivot);
                    failures = 0;
                }
                None => failures += 1,
            }
            candidate += 1;
            if self.panel.len() >= PANEL {
                self.apply_panel();
            }
        }
        self.apply_panel();
    }

    /// Row i as all the pivots so far have left it, with zeros in their columns.
    fn updated_row(&self, i: usize) -> Vec<T> {
        let first = self.eliminated;
        let mut row = Vec::with_capacity(self.size());
        row.resize(first, T::zero());
        row.extend((first..i).map(|j| self.row(j)[i].conjugate()));
        row.extend(&self.row(i)[i..]);
        for (k, update) in (first - self.panel.len()..).zip(&self.panel) {
            let weight = self.row(k)[i].conjugate();
            if !weight.is_zero() {
                row[first..]
                    .iter_mut()
                    .zip(&update[first..])
                    .for_each(|(entry, &term)| *entry -= weight * term);
            }
        }
        row
    }

    /// Eliminates row i, alone or with the summed row that it is most strongly coupled to, if that
    /// keeps L bounded.
    fn pivot_on(&mut self, i: usize) -> Option<Pivot<T>> {
        let mut row = self.updated_row(i);
        let diagonal = std::mem::take(&mut row[i]).real();
        let largest = largest_modulus(&row);
        let negligible = NEGLIGIBLE_EPSILONS * T::EPSILON;
        if largest.max(diagonal.abs()) <= negligible {
            row.fill(T::zero());
            return Some(self.accept(Pivot::Single(negligible.recip()), vec![(i, row)]));
        }
        if largest <= LARGEST_MULTIPLIER * diagonal.abs() {
            return Some(self.accept(Pivot::Single(diagonal.recip()), vec![(i, row)]));
        }

        let j = (self.eliminated..self.summed)
            .max_by(|&a, &b| row[a].modulus().total_cmp(&row[b].modulus()))?;
        let coupling = std::mem::take(&mut row[j]);
        if coupling.is_zero() {
            return None;
        }
        let mut partner = self.updated_row(j);
        partner[i] = T::zero();
        let partner_diagonal = std::mem::take(&mut partner[j]).real();
        let square = coupling.real_dot(coupling);
        let determinant = diagonal * partner_diagonal - square;
        let first = partner_diagonal / determinant;
        let second = diagonal / determinant;
        let mixed = coupling.modulus() / determinant.abs();
        let own = largest_modulus(&row);
        let other = largest_modulus(&partner);
        let multiplier =
            (first.abs() * own + mixed * other).max(mixed * own + second.abs() * other);
        // A determinant that cancels would have no correct digit.
        let is_stable = determinant <= -0.5 * square && multiplier <= LARGEST_MULTIPLIER;
        let pivot = Pivot::Double {
            first,
            second,
            coupling: coupling.rescaled(-determinant.recip()),
        };
        is_stable.then(|| self.accept(pivot, vec![(i, row), (j, partner)]))
    }

    /// Moves the pivot's rows to the head of those that remain, and stores their rows of `Lᴴ`. The
    /// updated `rows` come with their positions, and with zeros in the pivot's own columns.
    fn accept(&mut self, pivot: Pivot<T>, rows: Vec<(usize, Vec<T>)>) -> Pivot<T> {
        let first = self.eliminated;
        let size = self.size();
        let (mut positions, rows): (Vec<usize>, Vec<Vec<T>>) = rows.into_iter().unzip();
        self.panel.extend(rows);
        for k in 0..positions.len() {
            let source = positions[k];
            self.swap(first + k, source);
            positions
                .iter_mut()
                .filter(|position| **position == first + k)
                .for_each(|position| *position = source);
        }
        let own = &mut self.values[first * size..][..pivot.rows() * size];
        let updates = &self.panel[self.panel.len() - pivot.rows()..];
        own.chunks_mut(size)
            .zip(updates)
            .for_each(|(row, update)| row.copy_from_slice(update));
        pivot.solve(own);
        for k in 0..pivot.rows() {
            own[k * size + first + k] = T::one();
        }
        self.eliminated += pivot.rows();
        pivot
    }

    /// Exchanges rows and columns i and j, for i ≤ j.
    fn swap(&mut self, i: usize, j: usize) {
        if i == j {
            return;
        }
        let size = self.size();
        let at = |row: usize, column: usize| row * size + column;
        self.indices.swap(i, j);
        self.panel.iter_mut().for_each(|row| row.swap(i, j));
        self.values.swap(at(i, i), at(j, j));
        (0..i).for_each(|k| self.values.swap(at(k, i), at(k, j)));
        (j + 1..size).for_each(|k| self.values.swap(at(i, k), at(j, k)));
        // Between the two, entries cross the diagonal.
        self.values[at(i, j)] = self.values[at(i, j)].conjugate();
        for k in i + 1..j {
            let above = self.values[at(i, k)];
            self.values[at(i, k)] = self.values[at(k, j)].conjugate();
            self.values[at(k, j)] = above.conjugate();
        }
    }

    /// Subtracts the panel's `L D Lᴴ` from the rows that remain.
    fn apply_panel(&mut self) {
        let panel = std::mem::take(&mut self.panel);
        let first = self.eliminated;
        let size = self.size();
        if panel.is_empty() || first == size {
            return;
        }
        let updates =
            Array2::from_shape_fn((panel.len(), size - first), |(k, j)| panel[k][first + j]);
        let (finished, remaining) = self.values.split_at_mut(first * size);
        let finished = ArrayView2::from_shape((first, size), finished).expect("whole rows");
        let mut remaining =
            ArrayViewMut2::from_shape((size - first, size), remaining).expect("whole rows");
        let weights = finished
            .slice(s![first - panel.len().., first..])
            .t()
            .mapv(|entry| -entry.conjugate());
        for rows in crate::rows::strips(0..size - first, UPDATE_ROWS) {
            let mut target = remaining.slice_mut(s![rows.clone(), first + rows.start..]);
            block::multiply_add(
                &mut target,
                &block::strip(&weights, &rows),
                &updates.slice(s![.., rows.start..]),
            );
        }
    }

    /// The indices and values of each eliminated row of `Lᴴ`, from its diagonal on.
    pub fn finished_rows(&self) -> impl Iterator<Item = (&[usize], &[T])> {
        (0..self.eliminated).map(|i| (&self.indices[i..], &self.row(i)[i..]))
    }

    /// The rows that were not eliminated, the delayed ones first.
    pub fn into_leftover(self) -> Result<Self> {
        let first = self.eliminated;
        let mut leftover = Self::zeros(self.indices[first..].to_vec(), self.summed - first)?;
        let size = leftover.size();
        for (i, row) in leftover.values.chunks_mut(size).enumerate() {
            row[i..].copy_from_slice(&self.row(first + i)[first + i..]);
        }
        Ok(leftover)
    }
}

fn largest_modulus<T: Scalar>(row: &[T]) -> f64 {
    row.iter()
        .map(|entry| entry.real_dot(*entry))
        .fold(0.0, f64::max)
        .sqrt()
}
