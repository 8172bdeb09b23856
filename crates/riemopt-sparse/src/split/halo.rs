//! The entries that tie a rank's rows to those of other ranks, and the exchange that they need.

use bytemuck::Pod;
use manifold_core::Result;
use ndarray::{Array2, ArrayRef2, Axis, aview1};
use riemopt_dense::internal::{Route, add_multiple, select_rows, trade};
use riemopt_dense::{RowLayout, Scalar};

use crate::SparseMatrix;

/// A *ghost* is a row of another rank whose column has an entry in an own row.
#[derive(Clone, Debug)]
pub(crate) struct Halo<T> {
    pub layout: RowLayout,
    /// The own rows with such entries, counted from the first own row, in increasing order.
    pub rows: Vec<u32>,
    /// The ghosts' places among all rows, in increasing order.
    pub ghosts: Vec<usize>,
    /// The entries, with a row for each of the `rows` and a column for each ghost.
    pub coupling: SparseMatrix<T>,
    /// The own rows that are other ranks' ghosts, in the order of the targets.
    sent: Vec<u32>,
    targets: Vec<Route>,
    sources: Vec<Route>,
}

fn distinct<V: Ord>(values: impl Iterator<Item = V>) -> Vec<V> {
    let mut values = Vec::from_iter(values);
    values.sort_unstable();
    values.dedup();
    values
}

impl<T: Scalar> Halo<T> {
    /// That of one process.
    pub fn none(n: usize) -> Self {
        Self {
            layout: RowLayout::whole(n),
            rows: Vec::new(),
            ghosts: Vec::new(),
            coupling: SparseMatrix::empty(),
            sent: Vec::new(),
            targets: Vec::new(),
            sources: Vec::new(),
        }
    }

    /// From the entries of own rows in other ranks' columns. Each rank tells the others what it needs.
    pub fn new(layout: &RowLayout, entries: &[(usize, usize, T)]) -> Result<Self> {
        let first = layout.range().start;
        let rows = distinct(entries.iter().map(|entry| (entry.0 - first) as u32));
        let ghosts = distinct(entries.iter().map(|entry| entry.1));
        let renumbered = entries.iter().map(|&(i, j, value)| {
            let row = rows.partition_point(|&row| (row as usize) < i - first);
            (row, ghosts.partition_point(|&ghost| ghost < j), value)
        });
        let coupling = SparseMatrix::from_entries((rows.len(), ghosts.len()), renumbered);
        let coupling = layout.ranks().agree(coupling)?;

        let mut counts = vec![0; layout.ranks().count()];
        ghosts
            .iter()
            .for_each(|&ghost| counts[layout.owner(ghost)] += 1);
        let sources = Route::all(&counts);
        let targets = layout.sources(&counts);
        let mut wanted = vec![0; Route::total(&targets)];
        trade(
            layout.ranks(),
            1,
            (&ghosts, &sources),
            (&mut wanted, &targets),
            &mut || (),
        );
        Ok(Self {
            layout: layout.clone(),
            sent: wanted.iter().map(|row| (row - first) as u32).collect(),
            rows,
            ghosts,
            coupling,
            targets,
            sources,
        })
    }

    /// The same exchange for other entries of the same pattern.
    pub fn with_coupling<U>(&self, coupling: SparseMatrix<U>) -> Halo<U> {
        Halo {
            layout: self.layout.clone(),
            rows: self.rows.clone(),
            ghosts: self.ghosts.clone(),
            coupling,
            sent: self.sent.clone(),
            targets: self.targets.clone(),
            sources: self.sources.clone(),
        }
    }

    /// The own rows that take part in an exchange.
    pub fn boundary(&self) -> Vec<u32> {
        distinct(self.rows.iter().chain(&self.sent).copied())
    }

    /// The halo once own row i has moved to `places[i]`.
    pub fn moved(&self, places: &[u32]) -> Self {
        let place = |row: &u32| places[*row as usize];
        let mut order = Vec::from_iter(0..self.rows.len() as u32);
        order.sort_by_cached_key(|&k| place(&self.rows[k as usize]));
        Self {
            rows: order
                .iter()
                .map(|&k| place(&self.rows[k as usize]))
                .collect(),
            coupling: self.coupling.rearranged(&order, |j| j as u32),
            sent: self.sent.iter().map(place).collect(),
            ..self.clone()
        }
    }

    /// The entries, by the own row from 0 and the ghost's number.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, T)> + Clone + '_ {
        self.coupling
            .entries()
            .map(|(k, ghost, value)| (self.rows[k] as usize, ghost, value))
    }

    /// The ghosts' rows of a tall block. This does `meanwhile` while they are on their way.
    pub fn fetch<S: Scalar>(&self, x: &ArrayRef2<S>, meanwhile: &mut dyn FnMut()) -> Array2<S> {
        let packed = select_rows(x, &self.sent);
        let mut ghosts = Array2::zeros((self.ghosts.len(), x.ncols()));
        let received = ghosts.as_slice_mut().unwrap_or_default();
        self.exchange(
            x.ncols(),
            packed.as_slice().unwrap_or_default(),
            received,
            meanwhile,
        );
        ghosts
    }

    /// Sends the `packed` rows of this `width`, does `meanwhile`, and receives the ghosts' rows.
    pub fn exchange<V: Pod>(
        &self,
        width: usize,
        packed: &[V],
        ghosts: &mut [V],
        meanwhile: &mut dyn FnMut(),
    ) {
        trade(
            self.layout.ranks(),
            width,
            (packed, &self.targets),
            (ghosts, &self.sources),
            meanwhile,
        );
    }

    /// The rows of a panel that other ranks need.
    pub fn pack<V: Copy>(&self, rows: &[V], packed: &mut Vec<V>) {
        packed.clear();
        packed.extend(self.sent.iter().map(|&row| rows[row as usize]));
    }

    /// Each ghost's number, given one for each own row.
    pub fn of_ghosts(&self, numbers: &[f64]) -> Vec<f64> {
        self.fetch(&aview1(numbers).insert_axis(Axis(1)), &mut || ())
            .into_iter()
            .collect()
    }

    /// Adds `weight` times the ghosts' part of a product to the own rows of a panel.
    pub fn add_product<S: Scalar, const W: usize>(
        &self,
        weight: f64,
        ghosts: &[[S; W]],
        out: &mut [[S; W]],
    ) {
        for (k, &i) in self.rows.iter().enumerate() {
            let mut sum = out[i as usize];
            for (ghost, value) in self.coupling.row(k) {
                add_multiple::<S, false, W>(&mut sum, value.rescaled(weight).cast(), ghosts[ghost]);
            }
            out[i as usize] = sum;
        }
    }
}
