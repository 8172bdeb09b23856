//! The manifolds' own types, as values.

use std::borrow::Cow;

use ndarray::{Array1, Array2, Array3, ArrayD};
use numpy::Element;
use riemopt::linalg::small::adjoint;
use riemopt::{AmbientMatrix, Complex64, LowRank, LowRankTangent, Pose, Scalar, TuckerTensor};

use super::{Entries, Value};

/// Every value is read from Python by its manifold's layout, or made by that manifold.
const MISMATCH: &str = "a value has its manifold's layout";

/// The scalars of manifolds.
pub trait Field: Scalar + Element {
    fn entries(value: &Value) -> &Entries<Self>;
    fn entries_mut(value: &mut Value) -> &mut Entries<Self>;
    fn value(entries: Entries<Self>) -> Value;
}

macro_rules! field {
    ($scalar:ty, $variant:ident) => {
        impl Field for $scalar {
            fn entries(value: &Value) -> &Entries<Self> {
                match value {
                    Value::$variant(entries) => entries,
                    _ => unreachable!("{MISMATCH}"),
                }
            }

            fn entries_mut(value: &mut Value) -> &mut Entries<Self> {
                match value {
                    Value::$variant(entries) => entries,
                    _ => unreachable!("{MISMATCH}"),
                }
            }

            fn value(entries: Entries<Self>) -> Value {
                Value::$variant(entries)
            }
        }
    };
}

field!(f64, Real);
field!(Complex64, Complex);

/// A type of points, of tangents or of Euclidean derivatives.
pub trait Form: Clone {
    /// Whether a value holds it as it is, so that [`of`](Self::of) copies nothing.
    const IS_ARRAY: bool = false;

    fn of(value: &Value) -> Cow<'_, Self>;
    fn into_value(self) -> Value;

    /// What the value holds. It may be left empty.
    fn take(value: &mut Value) -> Self {
        Self::of(value).into_owned()
    }
}

macro_rules! array_form {
    ($array:ident, $variant:ident) => {
        impl<T: Field> Form for $array<T> {
            const IS_ARRAY: bool = true;

            fn take(value: &mut Value) -> Self {
                match T::entries_mut(value) {
                    Entries::$variant(array) => std::mem::take(array),
                    _ => unreachable!("{MISMATCH}"),
                }
            }

            fn of(value: &Value) -> Cow<'_, Self> {
                match T::entries(value) {
                    Entries::$variant(array) => Cow::Borrowed(array),
                    _ => unreachable!("{MISMATCH}"),
                }
            }

            fn into_value(self) -> Value {
                T::value(Entries::$variant(self))
            }
        }
    };
}

array_form!(Array1, Vector);
array_form!(Array2, Matrix);
array_form!(Array3, Cube);
array_form!(ArrayD, Tensor);

fn part<F: Form>(value: &Value, place: usize) -> F {
    F::of(&value.parts()[place]).into_owned()
}

impl Form for Pose {
    fn of(value: &Value) -> Cow<'_, Self> {
        Cow::Owned((part(value, 0), part(value, 1)))
    }

    fn into_value(self) -> Value {
        Value::Tuple(vec![self.0.into_value(), self.1.into_value()])
    }
}

/// The cores of a train.
impl<T: Field> Form for Vec<Array3<T>> {
    fn of(value: &Value) -> Cow<'_, Self> {
        let cores = 0..value.parts().len();
        Cow::Owned(cores.map(|place| part(value, place)).collect())
    }

    fn into_value(self) -> Value {
        Value::Tuple(self.into_iter().map(Form::into_value).collect())
    }
}

/// A core of order two is a matrix to Python.
impl<T: Field> Form for TuckerTensor<T> {
    fn of(value: &Value) -> Cow<'_, Self> {
        let core = T::entries(&value.parts()[0]).view().to_owned();
        let factors = value.parts()[1].parts().iter();
        Cow::Owned((
            core,
            factors
                .map(|factor| Array2::of(factor).into_owned())
                .collect(),
        ))
    }

    fn into_value(self) -> Value {
        let factors = self.1.into_iter().map(Form::into_value).collect();
        Value::Tuple(vec![
            T::value(Entries::copy_of(self.0.view())),
            Value::Tuple(factors),
        ])
    }
}

/// `(u, s, vh)`, as `numpy.linalg.svd` has them.
impl<T: Field> Form for LowRank<T> {
    fn of(value: &Value) -> Cow<'_, Self> {
        let v = adjoint(&Array2::of(&value.parts()[2]));
        Cow::Owned(Self {
            u: part(value, 0),
            s: part(value, 1),
            v,
        })
    }

    fn into_value(self) -> Value {
        Value::Tuple(vec![
            self.u.into_value(),
            self.s.into_value(),
            adjoint(&self.v).into_value(),
        ])
    }
}

impl<T: Field> Form for LowRankTangent<T> {
    fn of(value: &Value) -> Cow<'_, Self> {
        Cow::Owned(Self {
            core: part(value, 0),
            left: part(value, 1),
            right: part(value, 2),
        })
    }

    fn into_value(self) -> Value {
        Value::Tuple(
            [self.core, self.left, self.right]
                .map(Form::into_value)
                .into(),
        )
    }
}

impl<T: Field> Form for AmbientMatrix<T> {
    fn of(value: &Value) -> Cow<'_, Self> {
        Cow::Owned(match value.parts().len() {
            2 => Self::Factored(part(value, 0), part(value, 1)),
            3 => Self::Partials(LowRank::of(value).into_owned()),
            _ => match T::entries(value) {
                Entries::Sparse(matrix) => Self::Sparse(matrix.clone()),
                _ => Self::Dense(Array2::of(value).into_owned()),
            },
        })
    }

    fn into_value(self) -> Value {
        unreachable!("no operation returns a Euclidean derivative")
    }
}
