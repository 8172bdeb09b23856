//! Building the levels, and bootstrapping the rigid motions where no coordinates give them.

use manifold_core::{Error, Result, Rng};
use ndarray::{Array2, ArrayRef2};
use riemopt_dense::{RowLayout, Scalar, block, small, unit_factor};
use riemopt_sparse::{
    Deadline, Entries, Operator, ScaledOperator, SparseMatrix, SplitMatrix, to_sparse,
};

use super::aggregates::{Aggregates, Nodes};
use super::coarsening::{Coarse, Fine, coarsen, gathered};
use super::coarsest::coarsest;
use super::cycle::{Multigrid, Smoother, Transfer, convert};
use super::near_null::{node_size, node_size_for, rigid_motions, translations};
use super::stored::Stored;
use super::tentative::NearNull;
use super::tiled::WHAT;
use crate::preconditioned::{
    Iteration, LocallyOptimal, Products, RitzBlock, typical_size, with_weights_for_all,
};
use crate::scratch::Scratch;

/// The least strength of a connection on the finest level, which is halved on each further one. At 0.08
/// trilinear elements have no strong pair, and at 0 aggregates straddle the jumps of a material.
const FIRST_THRESHOLD: f64 = 0.02;
/// A level of up to the first size is solved densely. So is one of up to the second, if the next would be too
/// small to hold the wanted modes, or hardly smaller than itself.
const COARSEST_ROWS: usize = 500;
const MOST_DENSE_ROWS: usize = 1000;
const LEAST_ROWS_PER_MODE: usize = 6;
const LEAST_COARSENING: f64 = 0.8;
/// The levels take at most about this many times the matrix's memory while they are built.
const MEMORY_IN_MATRICES: u128 = 3;
const DEFAULT_MODES: usize = 12;
/// Steps of LOBPCG on this many columns, whose Ritz vectors then stand in for the rotations. With fewer
/// columns, a beam's first torsion or a free body's first strains are often not among them.
const BOOTSTRAP_STEPS: usize = 4;
const BOOTSTRAP_COLUMNS: usize = 12;
/// A rigid motion's value counts as this share of the block's highest.
const LEAST_VALUE_SHARE: f64 = 1e-3;
/// Sweeps that turn the constant into a near-null vector, where the matrix does not annihilate it.
const RELAXATIONS: usize = 8;
/// Rows with this many entries come of nodes with several unknowns, even if those cannot be told.
const LONG_ROWS: f64 = 35.0;

/// The options of a [`Multigrid`]. None is needed.
///
/// ```
/// use riemopt::{Multigrid, prelude::*};
///
/// let stiffness = Fd3d::new(9, 8, 7)?.matrix::<f64>()?;
/// let mass = SparseMatrix::from_diagonal(&[2.0; 504])?;
/// let multigrid = Multigrid::setup().mass(&mass).modes(20).build(&stiffness)?;
/// assert_eq!(multigrid.dimension(), 504);
/// # Ok::<(), riemopt::Error>(())
/// ```
#[must_use = "call `build` to start"]
pub struct MultigridSetup<'a, T: Scalar> {
    mass: Option<&'a dyn Operator<Scalar = T>>,
    coordinates: Option<&'a ArrayRef2<f64>>,
    modes: usize,
    deadline: Deadline<'a>,
}

impl<T: Scalar> Multigrid<T> {
    /// The multigrid of a matrix, with no options.
    pub fn new(matrix: &dyn Operator<Scalar = T>) -> Result<Self> {
        Self::setup().build(matrix)
    }

    /// Begins a multigrid with [options](MultigridSetup).
    pub fn setup<'a>() -> MultigridSetup<'a, T> {
        MultigridSetup {
            mass: None,
            coordinates: None,
            modes: DEFAULT_MODES,
            deadline: Deadline::default(),
        }
    }
}

/// The user's level.
struct Finest<'a, T> {
    stiffness: Stored<'a, T>,
    /// The diagonal of M, times a factor that gives the pencil values of about one.
    mass: SplitMatrix<T>,
    /// A typical entry of K's diagonal.
    size: f64,
    aggregates: Aggregates,
}

impl<'a, T: Scalar> MultigridSetup<'a, T> {
    /// Gives the M of `Kx = λMx`, which decides what the lowest modes are.
    pub fn mass(self, mass: &'a dyn Operator<Scalar = T>) -> Self {
        Self {
            mass: Some(mass),
            ..self
        }
    }

    /// Gives the nodes' positions, one in each row, from which the rigid motions follow. That saves the
    /// search for them. The matrix has each node's displacements in turn, or those and then its three
    /// rotations. Every rank gives all the nodes.
    pub fn coordinates(self, coordinates: &'a ArrayRef2<f64>) -> Self {
        Self {
            coordinates: Some(coordinates),
            ..self
        }
    }

    /// Says about how many of the lowest modes matter. The default is 12.
    pub fn modes(self, modes: usize) -> Self {
        Self { modes, ..self }
    }

    /// Ends the set-up early, with [`Error::Interrupted`].
    pub fn deadline(self, deadline: Deadline<'a>) -> Self {
        Self { deadline, ..self }
    }

    /// Builds the levels for a stored matrix, on all threads.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidParameter`] for an operator without entries or coordinates that do not fit,
    /// [`Error::NotPositiveDefinite`] for a negative diagonal entry, the errors of
    /// [`Operator::validate`], [`Error::Shape`] and [`Error::OutOfMemory`].
    pub fn build(self, matrix: &dyn Operator<Scalar = T>) -> Result<Multigrid<T>> {
        matrix.validate()?;
        if let Some(mass) = self.mass {
            Error::check_shape(
                "the mass matrix",
                &[mass.dimension(); 2],
                &[matrix.dimension(); 2],
            )?;
            mass.validate()?;
        }
        self.build_for_valid(matrix)
    }

    /// [`build`](Self::build) for matrices that have been validated.
    #[doc(hidden)]
    pub fn build_for_valid(mut self, matrix: &dyn Operator<Scalar = T>) -> Result<Multigrid<T>> {
        if matrix.dimension() == 0 {
            return Err(Error::InvalidParameter("the matrix is empty".into()));
        }
        if self
            .mass
            .is_some_and(|mass| mass.row_layout() != matrix.row_layout())
        {
            return Err(Error::InvalidParameter(
                "the two matrices split their rows differently".into(),
            ));
        }
        self.modes = self.modes.clamp(1, matrix.dimension());
        if let Some(split) = matrix.as_split() {
            return self.build_stored(Stored::Split(split));
        }
        let sparse = match (matrix.as_sparse(), matrix.as_dense()) {
            (Some(sparse), _) => sparse,
            (None, Some(_)) => to_sparse(matrix)?,
            (None, None) => {
                let message =
                    "multigrid needs the matrix's entries, and this operator only multiplies";
                return Err(Error::InvalidParameter(message.into()));
            }
        };
        self.build_stored(Stored::Whole(&sparse))
    }

    fn build_stored(self, stiffness: Stored<T>) -> Result<Multigrid<T>> {
        let layout = stiffness.layout();
        let diagonal = stiffness.diagonal();
        if !layout
            .ranks()
            .all(diagonal.iter().all(|entry| *entry >= 0.0))
        {
            return Err(Error::NotPositiveDefinite(
                "the diagonal of a multigrid's matrix",
            ));
        }
        let bytes = stiffness.own().stored() as u128 * (size_of::<u32>() + size_of::<T>()) as u128;
        layout.ensure(WHAT, MEMORY_IN_MATRICES * bytes)?;
        let given_size = self
            .coordinates
            .map(|coordinates| node_size_for(coordinates, layout.size()));
        let given_size = layout
            .ranks()
            .agree(given_size.transpose())?
            .filter(|size| *size > 1);
        let found_size = given_size.or_else(|| node_size(stiffness, &diagonal));
        let node_size = found_size.unwrap_or(1);

        let size = typical_size(&layout, diagonal.iter().copied());
        let scale = |&entry: &f64| (if entry > 0.0 { entry } else { size }).sqrt().recip();
        let scales = Vec::from_iter(diagonal.iter().map(scale));
        let smoother = Smoother::new(stiffness.in_single(&scales))?;
        let finest = Finest {
            stiffness,
            mass: self.lumped_mass(&layout, &diagonal, size)?,
            size,
            aggregates: Aggregates::new(
                &smoother.matrix,
                Nodes::new(node_size, layout.range()),
                FIRST_THRESHOLD,
            ),
        };
        let mut multigrid = Multigrid {
            scales,
            smoothers: vec![smoother],
            transfers: Vec::new(),
            coarsest: None,
            node_size,
            ritz_vectors: None,
            scratch: Scratch::default(),
        };

        if let Some((coordinates, node_size)) = self.coordinates.zip(given_size) {
            let vectors = rigid_motions(&layout, coordinates, node_size);
            let required = vectors.ncols();
            self.add_levels(
                &mut multigrid,
                &finest,
                NearNull { vectors, required },
                required,
            )?;
            return Ok(multigrid);
        }
        let mut vectors = translations(&layout, node_size);
        if found_size.is_none() {
            relax(&multigrid, size, &mut vectors);
        }
        let near_null = NearNull {
            vectors: vectors.clone(),
            required: node_size,
        };
        self.add_levels(&mut multigrid, &finest, near_null, node_size)?;
        let rigid_motions = match found_size {
            Some(2) => 3,
            Some(3) => 6,
            None if stiffness.operator().cost_per_entry() > Some(LONG_ROWS) => 6,
            _ => return Ok(multigrid),
        };
        if !multigrid.transfers.is_empty() {
            let (ritz_vectors, weighted) = self.bootstrap(&mut multigrid, &finest)?;
            let near_null = NearNull {
                vectors: block::join_columns(&vectors, &weighted),
                required: node_size,
            };
            self.add_levels(&mut multigrid, &finest, near_null, rigid_motions)?;
            multigrid.ritz_vectors = Some(ritz_vectors);
        }
        Ok(multigrid)
    }

    /// On smooth vectors, a mass matrix acts like a multiple of its diagonal.
    fn lumped_mass(
        &self,
        layout: &RowLayout,
        stiffnesses: &[f64],
        size: f64,
    ) -> Result<SplitMatrix<T>> {
        let mass = self.mass.map(ScaledOperator::new);
        let masses = mass
            .as_ref()
            .and_then(ScaledOperator::entries)
            .map(Entries::diagonal);
        let masses = with_weights_for_all(
            layout,
            stiffnesses,
            masses.unwrap_or_else(|| vec![1.0; stiffnesses.len()]),
        );
        let typical = typical_size(layout, masses.iter().copied());
        let entries = Vec::from_iter(
            masses
                .iter()
                .map(|mass| T::from_real(mass / typical * size)),
        );
        if !layout.is_split() {
            return SparseMatrix::from_diagonal(&entries).map(SplitMatrix::whole);
        }
        SplitMatrix::assemble(
            layout,
            layout
                .range()
                .zip(&entries)
                .map(|(i, &entry)| (i, i, entry)),
        )
    }

    /// Replaces all levels but the finest. Each aggregate gets `width` unknowns.
    fn add_levels(
        &self,
        multigrid: &mut Multigrid<T>,
        finest: &Finest<T>,
        mut near_null: NearNull<T>,
        width: usize,
    ) -> Result<()> {
        type Coarsen<T> = fn(
            &Fine<T>,
            &Aggregates,
            &NearNull<T>,
            &RowLayout,
            Deadline,
        ) -> Result<(Coarse<T>, SparseMatrix<T>)>;
        let (width, coarsen): (usize, Coarsen<T>) = match width {
            1 => (1, coarsen::<T, 1>),
            2 | 3 => (3, coarsen::<T, 3>),
            _ => (6, coarsen::<T, 6>),
        };
        multigrid.smoothers.truncate(1);
        multigrid.transfers.clear();
        let mut last: Option<(SplitMatrix<T>, SplitMatrix<T>, Vec<f64>)> = None;
        let mut threshold = FIRST_THRESHOLD;
        loop {
            let smoother = &multigrid.smoothers[multigrid.transfers.len()];
            let layout = smoother.matrix.layout().clone();
            let (stiffness, mass, scales) = match &last {
                None => (
                    finest.stiffness,
                    Stored::of(&finest.mass),
                    &multigrid.scales,
                ),
                Some((stiffness, mass, scales)) => {
                    (Stored::of(stiffness), Stored::of(mass), scales)
                }
            };
            let own_aggregates = last.is_some().then(|| {
                Aggregates::new(
                    &smoother.matrix,
                    Nodes::new(width, layout.range()),
                    threshold,
                )
            });
            let aggregates = own_aggregates.as_ref().unwrap_or(&finest.aggregates);
            let next_layout = RowLayout::split(layout.ranks(), width * aggregates.count());
            let must_gather = last.is_some()
                && is_scattered(&layout, next_layout.size(), &finest.stiffness.layout());
            if !must_gather && self.is_last(layout.size(), next_layout.size()) {
                let is_small = layout.size() <= MOST_DENSE_ROWS;
                multigrid.coarsest = is_small
                    .then(|| coarsest(stiffness, mass, scales, self.modes, last.is_none()))
                    .transpose()?;
                return Ok(());
            }

            let fine = Fine {
                stiffness,
                mass,
                scales,
                radius: smoother.radius,
            };
            let (next, prolongator) = if must_gather {
                gathered(&fine, &near_null)?
            } else {
                coarsen(&fine, aggregates, &near_null, &next_layout, self.deadline)?
            };
            let next_layout = next.stiffness.layout();
            multigrid.transfers.push(Transfer::new(
                &prolongator,
                (&layout, scales),
                (next_layout, &next.scales),
            )?);
            multigrid.smoothers.push(Smoother::new(
                Stored::of(&next.stiffness).in_single(&next.scales),
            )?);
            near_null = next.near_null;
            last = Some((next.stiffness, next.mass, next.scales));
            if !must_gather {
                threshold /= 2.0;
            }
        }
    }

    fn is_last(&self, rows: usize, next_rows: usize) -> bool {
        let is_useless = next_rows == 0 || next_rows as f64 > LEAST_COARSENING * rows as f64;
        let loses_modes = rows <= MOST_DENSE_ROWS && next_rows < LEAST_ROWS_PER_MODE * self.modes;
        rows <= COARSEST_ROWS || is_useless || loses_modes
    }

    /// Rough Ritz vectors, and the same scaled to one energy. On an aggregate, the largest of those
    /// then has the most rotation for its strain.
    fn bootstrap(
        &self,
        multigrid: &mut Multigrid<T>,
        finest: &Finest<T>,
    ) -> Result<(Array2<T>, Array2<T>)> {
        let factor = unit_factor(finest.size);
        let mass = self
            .mass
            .map(ScaledOperator::new)
            .filter(|mass| mass.entries().is_some());
        let layout = finest.stiffness.layout();
        let unit_mass = |mass: ScaledOperator<'a, T>| {
            let masses = mass.entries().map(Entries::diagonal).unwrap_or_default();
            mass.times(unit_factor(typical_size(&layout, masses.into_iter())))
        };
        let pencil = Products::new(
            ScaledOperator::new(finest.stiffness.operator()).times(factor),
            mass.map(unit_mass),
        );
        let width = BOOTSTRAP_COLUMNS;
        layout.ensure_blocks::<T>(WHAT, LocallyOptimal::<T>::BLOCKS, width)?;
        let start = multigrid.guesses(width, factor.recip(), &mut Rng::new(0))?;
        let mut block = RitzBlock::new(&pencil, start, width)?;
        let mut iteration = LocallyOptimal::default();
        let active = Vec::from_iter(0..block.values.len());
        if active.is_empty() {
            return Err(Error::NotPositiveDefinite("the mass matrix"));
        }
        for _ in 0..BOOTSTRAP_STEPS {
            layout.ranks().agree(self.deadline.check())?;
            let residuals = block.residuals(&pencil, &active, &block.residual_norms(&layout));
            let mut corrections = pencil.scratch.take(residuals.nrows(), residuals.ncols());
            multigrid.apply_times(factor.recip(), &residuals, &mut corrections);
            pencil.scratch.give(residuals);
            iteration.step(&pencil, &mut block, &active, corrections)?;
        }
        let highest = block
            .values
            .iter()
            .fold(T::EPSILON, |highest, value| highest.max(value.abs()));
        let weight = |&j: &usize| {
            (block.values[j].abs() / highest)
                .max(LEAST_VALUE_SHARE)
                .sqrt()
                .recip()
        };
        let weighted = small::scale_columns(&block.basis.vectors, active.iter().map(weight));
        Ok((block.basis.vectors, weighted))
    }
}

/// Whether a level should move to one rank: the ranks' borders leave its aggregates tiny, and it is not much larger
/// than a rank's share of the finest.
fn is_scattered(layout: &RowLayout, next_rows: usize, finest: &RowLayout) -> bool {
    const LEAST_AGGREGATE: usize = 6;
    const MOST_SHARES: usize = 2;
    let rows = layout.size();
    let has_tiny_aggregates = LEAST_AGGREGATE * next_rows > rows;
    let is_bearable = (COARSEST_ROWS + 1..=MOST_SHARES * finest.most_rows()).contains(&rows);
    layout.most_rows() < rows && has_tiny_aggregates && is_bearable
}

/// Smooths the `vectors`, for a matrix with a diagonal of about this `size`.
fn relax<T: Scalar>(multigrid: &Multigrid<T>, size: f64, vectors: &mut Array2<T>) {
    let roots = Vec::from_iter(
        multigrid
            .scales
            .iter()
            .map(|scale| scale.recip().min(size.sqrt() * LARGEST_ROOT)),
    );
    /// Rows that are larger by the square of this are penalties, on which a smooth vector vanishes.
    const LARGEST_ROOT: f64 = 1e2;
    let mut scaled = block::zeros(vectors.nrows(), 1);
    convert(vectors, &roots, &[size.sqrt().recip()], &mut scaled);
    (0..RELAXATIONS).for_each(|_| multigrid.smoothers[0].relax(&mut scaled));
    convert(&scaled, &multigrid.scales, &[size.sqrt()], vectors);
}
