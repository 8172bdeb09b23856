//! Drawing a case from a seed.

use riemopt::prelude::*;
use riemopt::{Complex32, Complex64, Scalar};
use test_support::sorted_by;

use super::case::{Case, Precision, Storage, Stored, Terms, Wanted};
use super::models::{Dice, MassKind, Model};

pub fn draw(seed: u64) -> Case {
    let dice = &mut Dice::new(seed);
    match dice.below(10) {
        0 => draw_in::<f32>(dice, Precision::Single),
        1 => draw_in::<Complex32>(dice, Precision::SingleComplex),
        2 | 3 => draw_in::<Complex64>(dice, Precision::DoubleComplex),
        _ => draw_in::<f64>(dice, Precision::Double),
    }
}

fn draw_in<T: Scalar>(dice: &mut Dice, precision: Precision) -> Case {
    if dice.chance(0.15) {
        return draw_preconditioned::<T>(dice, precision);
    }
    let terms = dice.pick(
        &[
            [Terms::Own; 6].as_slice(),
            &[Terms::Eigsh; 3],
            &[Terms::Svds],
        ]
        .concat(),
    );
    let model = match dice.below(20) {
        0 | 1 => Model::with_dominant_value(dice, T::EPSILON),
        _ if terms == Terms::Svds => Model::plain(dice, T::EPSILON),
        2 => Model::with_dense_rows(dice, T::EPSILON),
        _ => Model::draw(dice, T::EPSILON),
    };
    let wanted = draw_wanted(&model, dice);
    let finite = model.values.len();
    let count = 1 + dice.below(if finite < 30 { finite } else { 16 });
    let (wanted, count) = match terms {
        Terms::Svds if model.dominant == 0.0 && dice.chance(0.4) => (Wanted::Smallest, count),
        Terms::Svds => (Wanted::Largest, count),
        _ if model.dominant > 0.0 => (
            dice.pick(&[Wanted::Largest, Wanted::Magnitude, Wanted::Smallest]),
            count,
        ),
        Terms::Own if dice.chance(0.15) => {
            let is_tight = model.uncertainty == 0.0 && dice.chance(0.5);
            draw_interval(&model, T::EPSILON, is_tight, dice)
        }
        _ => (wanted, count),
    };
    let method = match terms {
        Terms::Own if model.dominant == 0.0 => dice.pick(&[
            Method::Auto,
            Method::Auto,
            Method::Auto,
            Method::Lanczos,
            Method::Chebyshev,
        ]),
        _ => Method::Auto,
    };
    let (matrix, mass) = model.matrices::<T>(dice);
    // Without entries, ARPACK's terms promise nothing at the scale of the rows.
    let may_be_operator = terms == Terms::Own || model.has_like_rows;
    let storage = if dice.chance(0.3) {
        Storage::Dense
    } else if may_be_operator && dice.chance(0.25) {
        Storage::Operator
    } else {
        Storage::Sparse
    };
    let (matrix, values) = match terms {
        Terms::Svds => (
            Stored::new(&rectangular(&matrix, dice), false),
            model.values.iter().map(|value| value.abs()).collect(),
        ),
        _ => (Stored::new(&matrix, true), model.values),
    };
    Case {
        description: model.description,
        precision,
        terms,
        wanted,
        count,
        method: method.code().into(),
        preconditioner: None,
        seed: dice.below(1000) as u64,
        storage,
        matrix,
        mass: mass.map(|mass| Stored::new(&mass, true)),
        has_indefinite_mass: model.mass_kind == MassKind::Indefinite,
        values,
        rounding_scale: model.rounding_scale,
        dominant: model.dominant,
        uncertainty: model.uncertainty,
    }
}

fn draw_preconditioned<T: Scalar>(dice: &mut Dice, precision: Precision) -> Case {
    let model = Model::of_bodies(dice, T::EPSILON);
    let (matrix, mass) = model.matrices::<T>(dice);
    let preconditioner = dice.pick(&["multigrid", "multigrid", "jacobi", "given"]);
    let is_operator = preconditioner == "given" && model.has_like_rows && dice.chance(0.7);
    let methods = [
        Method::Auto,
        Method::Lobpcg,
        Method::Nesterov,
        Method::ConjugateGradient,
    ];
    Case {
        description: format!("{}, {preconditioner}", model.description),
        precision,
        terms: Terms::Own,
        wanted: Wanted::Smallest,
        count: 1 + dice.below(model.ordinary_values.len().min(14)),
        method: dice.pick(&methods).code().into(),
        preconditioner: Some(preconditioner.into()),
        seed: dice.below(1000) as u64,
        storage: if is_operator {
            Storage::Operator
        } else {
            Storage::Sparse
        },
        matrix: Stored::new(&matrix, true),
        mass: mass.map(|mass| Stored::new(&mass, true)),
        has_indefinite_mass: false,
        values: model.values,
        rounding_scale: model.rounding_scale,
        dominant: 0.0,
        uncertainty: model.uncertainty,
    }
}

/// A matrix of another shape with the same singular values.
fn rectangular<T: Scalar>(matrix: &SparseMatrix<T>, dice: &mut Dice) -> SparseMatrix<T> {
    let n = matrix.shape().0;
    let rows = n + dice.pick(&[0, 0, 1, n / 2, 2 * n]);
    let mut tall = Array2::<T>::zeros((rows, n));
    matrix
        .entries()
        .for_each(|(i, j, entry)| tall[(i, j)] = entry);
    for i in 0..rows {
        let j = (i + 1 + dice.below(rows - 1)) % rows;
        let (sine, cosine) = dice.between(0.0, 6.3).sin_cos();
        for mut column in tall.columns_mut() {
            (column[i], column[j]) = (
                column[i].scaled(cosine) + column[j].scaled(sine),
                column[j].scaled(cosine) - column[i].scaled(sine),
            );
        }
    }
    SparseMatrix::from_dense(&if dice.chance(0.3) {
        tall.t()
    } else {
        tall.view()
    })
    .unwrap()
}

fn draw_wanted(model: &Model, dice: &mut Dice) -> Wanted {
    let on_eigenvalue = Wanted::Near(dice.pick(&model.ordinary_values));
    let between = Wanted::Near(dice.pick(&model.ordinary_values) * (1.0 + 0.3 * dice.normal()));
    let shifted = [on_eigenvalue, between, Wanted::Near(0.0)];
    let ends = match model.mass_kind {
        MassKind::Indefinite => vec![],
        MassKind::Singular => vec![Wanted::Smallest; 2],
        _ => vec![
            Wanted::Smallest,
            Wanted::Smallest,
            Wanted::Largest,
            Wanted::Magnitude,
        ],
    };
    dice.pick(&[&shifted[..], &ends].concat())
}

/// An interval with its ends in gaps that rounding leaves open, or on the outermost values that
/// it holds, and how many those are.
fn draw_interval(model: &Model, epsilon: f64, is_tight: bool, dice: &mut Dice) -> (Wanted, usize) {
    // A buckling problem is served only at its ordinary loads, as the manual's limits say.
    let is_buckling = model.mass_kind == MassKind::Indefinite;
    let served = if is_buckling {
        &model.ordinary_values
    } else {
        &model.values
    };
    let values = sorted_by(served, |value| value);
    let is_open = |k: &usize| {
        let size = values[*k].abs() + model.rounding_scale;
        values[*k] - values[k - 1] > (epsilon.sqrt() + model.uncertainty) * 10.0 * size
    };
    let mut cuts = vec![(0, values[0] - values[0].abs() - 1.0)];
    cuts.extend(
        (1..values.len())
            .filter(is_open)
            .map(|k| (k, values[k].midpoint(values[k - 1]))),
    );
    let last = values[values.len() - 1];
    cuts.push((values.len(), last + last.abs() + 1.0));
    let first = dice.below(cuts.len() - 1);
    let (below, low) = cuts[first];
    let (up_to, high) = cuts[first + 1 + dice.below((cuts.len() - first - 1).min(30))];
    let (low, high) = if is_tight {
        (values[below], values[up_to - 1])
    } else {
        (low, high)
    };
    (Wanted::Interval(low, high), up_to - below)
}
