//! Kernels and factorisations, against plain loops and closed forms.

mod factorizations;
mod kernels;
mod krylov;
mod symmetry;
