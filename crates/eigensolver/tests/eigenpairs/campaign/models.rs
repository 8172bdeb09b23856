//! Random matrices and pencils whose eigenvalues are known.

use riemopt::Scalar;
use riemopt::ndarray::s;
use riemopt::prelude::*;

use test_support::{acoustics, fd3d, jacobi_eigenvalues};

pub struct Dice(Rng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(Rng::new(seed))
    }

    pub fn normal(&mut self) -> f64 {
        self.0.normal()
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.uniform()
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.between(0.0, end as f64) as usize
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.uniform() < probability
    }

    pub fn pick<V: Copy>(&mut self, choices: &[V]) -> V {
        choices[self.below(choices.len())]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MassKind {
    None,
    Definite,
    Singular,
    Indefinite,
}

#[derive(Clone, Copy, Debug)]
enum Spectrum {
    Spread,
    Clusters,
    Copies,
    Graded,
    LowRank,
}

pub struct Model {
    matrix: Array2<f64>,
    mass: Array2<f64>,
    pub mass_kind: MassKind,
    /// The finite eigenvalues, and those of them that no penalty made.
    pub values: Vec<f64>,
    pub ordinary_values: Vec<f64>,
    /// The size against which the ordinary values are rounded, or zero if each is its own.
    pub rounding_scale: f64,
    /// A value that is spread over all rows, or zero.
    pub dominant: f64,
    /// Whether no row is penalised or scaled.
    pub has_like_rows: bool,
    /// The relative error of the values.
    pub uncertainty: f64,
    pub description: String,
}

fn spectrum(
    kind: Spectrum,
    n: usize,
    is_definite: bool,
    epsilon: f64,
    dice: &mut Dice,
) -> Vec<f64> {
    let mut values = Vec::new();
    while values.len() < n {
        let sign = if is_definite || dice.chance(0.5) {
            1.0
        } else {
            -1.0
        };
        let centre = sign * dice.between(0.01, 1.0);
        let largest_group = if dice.chance(0.1) { 60 } else { 8 };
        let group = 1 + dice.below(largest_group);
        match kind {
            Spectrum::Spread => values.push(centre),
            Spectrum::Copies => values.extend(vec![centre; group]),
            Spectrum::Clusters => {
                let width = 10_f64.powf(dice.between(-12.0, -2.0));
                values.extend((0..group).map(|_| centre * (1.0 + width * dice.between(0.0, 1.0))));
            }
            Spectrum::Graded => values.push(sign * epsilon.powf(dice.between(0.0, 0.55))),
            Spectrum::LowRank => values.push(if values.is_empty() || dice.chance(0.1) {
                centre
            } else {
                0.0
            }),
        }
    }
    values.truncate(n);
    values
}

/// `a ← Wᵀ a W` for the W that is `w` on rows i and j, and the identity elsewhere.
fn mix(a: &mut Array2<f64>, i: usize, j: usize, w: [f64; 4]) {
    for is_transposed in [false, true] {
        let mut view = if is_transposed {
            a.view_mut().reversed_axes()
        } else {
            a.view_mut()
        };
        for mut line in view.columns_mut() {
            (line[i], line[j]) = (
                w[0] * line[i] + w[1] * line[j],
                w[2] * line[i] + w[3] * line[j],
            );
        }
    }
}

fn bordered(a: &Array2<f64>, more: usize) -> Array2<f64> {
    let n = a.nrows();
    let mut larger = Array2::zeros((n + more, n + more));
    larger.slice_mut(s![..n, ..n]).assign(a);
    larger
}

fn set_pair(a: &mut Array2<f64>, i: usize, j: usize, value: f64) {
    a[(i, j)] = value;
    a[(j, i)] = value;
}

fn size(dice: &mut Dice) -> usize {
    let (least, most) = dice.pick(&[(2, 25), (2, 25), (105, 150), (105, 150), (250, 400)]);
    least + dice.below(most - least)
}

impl Model {
    pub fn draw(dice: &mut Dice, epsilon: f64) -> Self {
        let n = size(dice);
        if n < 150 && dice.chance(0.12) {
            return Self::with_scaled_rows(n, epsilon, dice);
        }
        let mass_kind = dice.pick(&[
            MassKind::None,
            MassKind::None,
            MassKind::None,
            MassKind::Definite,
            MassKind::Definite,
            MassKind::Singular,
            MassKind::Singular,
            MassKind::Indefinite,
        ]);
        let mut model = Self::diagonal(n, mass_kind, epsilon, dice);
        let is_singular = mass_kind == MassKind::Singular;
        let hides_null_space = is_singular && dice.chance(0.3);
        if hides_null_space {
            model.add_massless_rows(dice.chance(0.6), dice);
            model.description += ", mixed in";
        }
        model.mix_rows(dice);
        if is_singular && !hides_null_space {
            model.add_massless_rows(dice.chance(0.6), dice);
        }
        if !hides_null_space && dice.chance(0.45) {
            model.add_penalties(n, epsilon, dice);
        }
        if mass_kind != MassKind::None && dice.chance(0.35) {
            let decades = -epsilon.log10() / 3.0;
            model.scale_rows(|| 10_f64.powf(dice.between(-decades, decades)));
            model.description += ", scaled rows";
        }
        model
    }

    /// No mass matrix, and rows of one scale.
    pub fn plain(dice: &mut Dice, epsilon: f64) -> Self {
        let mut model = Self::diagonal(size(dice), MassKind::None, epsilon, dice);
        model.mix_rows(dice);
        model
    }

    /// One value far above the rest, whose vector has every entry, as the mean of uncentred data does.
    pub fn with_dominant_value(dice: &mut Dice, epsilon: f64) -> Self {
        let mut model = Self::plain(dice, epsilon);
        let n = model.values.len();
        let dominant = epsilon.powf(-dice.between(0.5, 0.8));
        model.matrix = bordered(&model.matrix, 1);
        model.matrix[(n, n)] = dominant;
        let mut normal: Array1<f64> = (0..=n).map(|_| dice.between(0.5, 1.0)).collect();
        normal[n] = -normal.dot(&normal).sqrt();
        let weight = 2.0 / normal.dot(&normal);
        let reflection = Array2::from_shape_fn((n + 1, n + 1), |(i, j)| {
            f64::from(i == j) - weight * normal[i] * normal[j]
        });
        model.matrix = reflection.dot(&model.matrix).dot(&reflection);
        model.values.push(dominant);
        model.dominant = dominant;
        model.description += &format!(", a dominant value of {dominant:.0e}");
        model
    }

    /// A diagonal with a few hubs or constraints that meet every row.
    pub fn with_dense_rows(dice: &mut Dice, epsilon: f64) -> Self {
        let n = 120 + dice.below(80);
        let mut model = Self::diagonal(n, MassKind::None, epsilon, dice);
        if dice.chance(0.5) {
            model.matrix.diag_mut().fill(0.5);
        }
        let hubs = 1 + dice.below(3);
        let spread = dice.pick(&[0.0, 1.0]);
        model.matrix = bordered(&model.matrix, hubs);
        for hub in n..n + hubs {
            model.matrix[(hub, hub)] = dice.pick(&[0.0, 1.0]);
            for row in 0..n {
                set_pair(
                    &mut model.matrix,
                    hub,
                    row,
                    (1.0 + spread * dice.normal()) / (n as f64).sqrt(),
                );
            }
        }
        model.values = jacobi_eigenvalues(model.matrix.clone());
        model.ordinary_values = model.values.clone();
        model.description += &format!(", {hubs} dense rows");
        model
    }

    /// Separate boxes, some of them alike, some far softer than the rest, and some free.
    pub fn of_bodies(dice: &mut Dice, epsilon: f64) -> Self {
        let mass_kind = dice.pick(&[
            MassKind::None,
            MassKind::Definite,
            MassKind::Definite,
            MassKind::Singular,
        ]);
        let mut model = Self::diagonal(0, mass_kind, epsilon, dice);
        model.description = format!("mass: {mass_kind:?}, bodies");
        for body in 0..1 + dice.below(3) {
            let longest = if body == 0 { 10 } else { 4 };
            let shortest = if body == 0 && dice.chance(0.4) { 8 } else { 2 };
            let cells = [(); 3].map(|()| shortest + dice.below(longest + 1 - shortest));
            let is_fixed = dice.chance(0.6);
            let (stiffness, mass, values) = if mass_kind == MassKind::None {
                let (matrix, values) = fd3d(cells[0], cells[1], cells[2]);
                (
                    matrix,
                    SparseMatrix::from_diagonal(&vec![1.0; values.len()]).unwrap(),
                    values,
                )
            } else {
                let (mesh, values) = acoustics(cells, is_fixed);
                (mesh.stiffness, mesh.mass, values)
            };
            let modulus = if dice.chance(0.5) {
                0.1
            } else {
                10_f64.powf(dice.between(-3.0, -1.0))
            };
            let copies = if values.len() < 130 {
                dice.pick(&[1, 1, 2, 5])
            } else {
                1
            };
            for _ in 0..copies {
                let first = model.values.len();
                model.matrix = bordered(&model.matrix, values.len());
                model.mass = bordered(&model.mass, values.len());
                stiffness.entries().for_each(|(i, j, entry)| {
                    model.matrix[(first + i, first + j)] = modulus * entry
                });
                mass.entries()
                    .for_each(|(i, j, entry)| model.mass[(first + i, first + j)] = entry);
                model
                    .values
                    .extend(values.iter().map(|value| modulus * value));
            }
            model.description +=
                &format!(" {copies} x {cells:?} (fixed: {is_fixed}, modulus {modulus:.0e})");
        }
        model.ordinary_values = model.values.clone();
        let n = model.values.len();
        if mass_kind == MassKind::Singular {
            model.add_massless_rows(false, dice);
        }
        if dice.chance(0.25) {
            model.add_penalties(n, epsilon, dice);
        }
        model
    }

    fn diagonal(n: usize, mass_kind: MassKind, epsilon: f64, dice: &mut Dice) -> Self {
        let is_buckling = mass_kind == MassKind::Indefinite;
        let kinds = [
            Spectrum::Spread,
            Spectrum::Clusters,
            Spectrum::Copies,
            Spectrum::Graded,
            Spectrum::LowRank,
        ];
        let kind = dice.pick(&kinds[..if is_buckling { 3 } else { 5 }]);
        let is_definite = is_buckling || dice.chance(0.6);
        let stiffnesses = spectrum(kind, n, is_definite, epsilon, dice);
        let masses: Vec<f64> = (0..n)
            .map(|k| {
                if is_buckling && (k == 0 || dice.chance(0.4)) {
                    -1.0
                } else {
                    1.0
                }
            })
            .collect();
        let values: Vec<f64> = stiffnesses
            .iter()
            .zip(&masses)
            .map(|(stiffness, mass)| stiffness / mass)
            .collect();
        Self {
            matrix: Array2::from_diag(&Array1::from(stiffnesses)),
            mass: Array2::from_diag(&Array1::from(masses)),
            mass_kind,
            ordinary_values: values.clone(),
            values,
            rounding_scale: 1.0,
            dominant: 0.0,
            has_like_rows: true,
            uncertainty: 0.0,
            description: format!("n = {n}, {kind:?}, definite: {is_definite}, mass: {mass_kind:?}"),
        }
    }

    /// `D A D` for a definite A, with no mass matrix.
    fn with_scaled_rows(n: usize, epsilon: f64, dice: &mut Dice) -> Self {
        let mut model = Self::diagonal(n, MassKind::None, epsilon, dice);
        model.matrix = Array2::from_diag(
            &(0..n)
                .map(|_| dice.between(0.2, 1.0))
                .collect::<Array1<f64>>(),
        );
        model.mix_rows(dice);
        let decades = dice.between(0.1, 0.5) * -epsilon.log10();
        model.scale_rows(|| 10_f64.powf(dice.between(-decades, decades)));
        model.values = jacobi_eigenvalues(model.matrix.clone());
        model.ordinary_values = model.values.clone();
        model.rounding_scale = 0.0;
        model.description = format!("n = {n}, rows scaled by up to 1e{decades:.1}");
        model
    }

    /// A few layers of rotations keep a large matrix sparse. With a mass matrix they stretch too.
    fn mix_rows(&mut self, dice: &mut Dice) {
        let n = self.matrix.nrows();
        for _ in 0..n * dice.pick(&[1, 2, if n < 200 { 8 } else { 2 }]) {
            let i = dice.below(n);
            let j = (i + 1 + dice.below((n - 1).min(9))) % n;
            let (sine, cosine) = dice.between(0.0, 6.3).sin_cos();
            let stretch = if self.mass_kind == MassKind::None {
                1.0
            } else {
                dice.between(0.9, 1.11)
            };
            for a in [&mut self.matrix, &mut self.mass] {
                mix(a, i, j, [stretch * cosine, stretch * sine, -sine, cosine]);
            }
        }
    }

    fn scale_rows(&mut self, mut factor: impl FnMut() -> f64) {
        self.has_like_rows = false;
        let factors: Vec<f64> = (0..self.matrix.nrows()).map(|_| factor()).collect();
        for a in [&mut self.matrix, &mut self.mass] {
            a.indexed_iter_mut()
                .for_each(|((i, j), entry)| *entry *= factors[i] * factors[j]);
        }
    }

    /// Adds springs without mass, and unknowns that Lagrange multipliers hold at zero. Neither
    /// changes a finite eigenvalue.
    fn add_massless_rows(&mut self, has_multipliers: bool, dice: &mut Dice) {
        let n = self.matrix.nrows();
        for _ in 0..1 + dice.below(n / 4 + 1) {
            let new = self.matrix.nrows();
            let neighbour = dice.below(n);
            let coupling = dice.between(-0.5, 0.5);
            let more = if has_multipliers { 2 } else { 1 };
            self.matrix = bordered(&self.matrix, more);
            self.mass = bordered(&self.mass, more);
            self.matrix[(new, new)] = 1.0;
            set_pair(&mut self.matrix, new, neighbour, coupling);
            if has_multipliers {
                self.mass[(new, new)] = 1.0;
                set_pair(&mut self.matrix, new, new + 1, 1.0);
            } else {
                self.matrix[(neighbour, neighbour)] += coupling * coupling;
            }
        }
        self.description += if has_multipliers {
            ", multipliers"
        } else {
            ", massless springs"
        };
    }

    /// Adds supports, each an unknown with a huge diagonal entry, coupled to one of the first `n`.
    fn add_penalties(&mut self, n: usize, epsilon: f64, dice: &mut Dice) {
        let penalty = 10_f64.powf(dice.between(8.0, if epsilon < 1e-10 { 36.0 } else { 30.0 }));
        let most_supports = if dice.chance(0.3) {
            3 * n / 2
        } else {
            n.min(8)
        };
        let supports = 1 + dice.below(most_supports);
        let has_consistent_mass =
            self.mass_kind == MassKind::Definite && supports <= n && dice.chance(0.5);
        let first = self.matrix.nrows();
        self.matrix = bordered(&self.matrix, supports);
        self.mass = bordered(&self.mass, supports);
        for k in 0..supports {
            let new = first + k;
            let neighbour = k % n;
            let coupling = dice.between(-0.5, 0.5);
            self.matrix[(new, new)] = penalty;
            self.mass[(new, new)] = 1.0;
            set_pair(&mut self.matrix, new, neighbour, coupling);
            self.matrix[(neighbour, neighbour)] += coupling * coupling / penalty;
            if has_consistent_mass {
                // As a congruence, which leaves the support's own eigenvalue at the penalty.
                let share = dice.between(-0.3, 0.3);
                let added = &self.mass.row(neighbour) * share;
                self.mass.row_mut(new).scaled_add(1.0, &added);
                let added = &self.mass.column(neighbour) * share;
                self.mass.column_mut(new).scaled_add(1.0, &added);
            }
            self.values.push(penalty);
        }
        // The ordinary values are those of rigid supports, to first order in one over the penalty.
        self.uncertainty = 3.0 / penalty;
        self.has_like_rows = false;
        self.description += &format!(
            ", {supports} penalties of {penalty:.0e}, consistent mass: {has_consistent_mass}"
        );
    }

    /// The matrix and the mass, with their rows shuffled, and for complex scalars turned by random
    /// phases.
    pub fn matrices<T: Scalar>(
        &self,
        dice: &mut Dice,
    ) -> (SparseMatrix<T>, Option<SparseMatrix<T>>) {
        let n = self.matrix.nrows();
        let mut places: Vec<usize> = (0..n).collect();
        (1..n).for_each(|k| places.swap(k, dice.below(k + 1)));
        let phases: Vec<f64> = (0..n)
            .map(|_| {
                if T::PARTS == 2 {
                    dice.between(0.0, 6.3)
                } else {
                    0.0
                }
            })
            .collect();
        let convert = |a: &Array2<f64>| {
            let entries = a
                .indexed_iter()
                .map(|((i, j), _)| (i, j, a[(i.max(j), i.min(j))]))
                .filter(|entry| entry.2 != 0.0);
            let turned = entries.map(|(i, j, entry)| {
                let (sine, cosine) = (phases[i] - phases[j]).sin_cos();
                (
                    places[i],
                    places[j],
                    T::from_parts(entry * cosine, entry * sine),
                )
            });
            SparseMatrix::from_entries((n, n), turned.collect::<Vec<_>>()).unwrap()
        };
        (
            convert(&self.matrix),
            (self.mass_kind != MassKind::None).then(|| convert(&self.mass)),
        )
    }
}
