//! Trilinear finite elements on a box of unit cells, as tensor products of those on a line.

use std::f64::consts::PI;

use riemopt::prelude::*;

/// A stiffness, a mass, and each node's position.
pub struct Mesh {
    pub stiffness: SparseMatrix<f64>,
    pub mass: SparseMatrix<f64>,
    pub nodes: Array2<f64>,
}

type Node = [usize; 3];

/// The integral of the product of two hat functions on a free line, each differentiated or not.
fn on_line(cells: usize, i: usize, j: usize, derivatives: [bool; 2]) -> f64 {
    let slope = |node: usize, cell: usize| if node == cell { -1.0 } else { 1.0 };
    let on_cell = |cell: usize| match derivatives {
        [true, true] => slope(i, cell) * slope(j, cell),
        [true, false] => slope(i, cell) / 2.0,
        [false, true] => slope(j, cell) / 2.0,
        [false, false] => (1.0 + f64::from(i == j)) / 6.0,
    };
    (i.max(j).saturating_sub(1)..cells.min(i.min(j) + 1))
        .map(on_cell)
        .sum()
}

/// `∫ ∂_p u ∂_q v`, where an axis beyond the third means no derivative.
fn integral(cells: Node, u: Node, v: Node, p: usize, q: usize) -> f64 {
    (0..3)
        .map(|axis| on_line(cells[axis], u[axis], v[axis], [axis == p, axis == q]))
        .product()
}

fn assemble(
    cells: Node,
    size: usize,
    is_kept: impl Fn(Node) -> bool,
    block: impl Fn(Node, Node, usize, usize) -> f64,
) -> Mesh {
    let grid = riemopt::ndarray::indices(cells.map(|count| count + 1));
    let nodes = Vec::from_iter(
        grid.into_iter()
            .map(Node::from)
            .filter(|&node| is_kept(node)),
    );
    let mut stiffness = Vec::new();
    let mut mass = Vec::new();
    for (i, &u) in nodes.iter().enumerate() {
        for (a, b, c) in riemopt::ndarray::indices([3; 3]) {
            let v = [u[0] + a, u[1] + b, u[2] + c].map(|place| place.wrapping_sub(1));
            let Ok(j) = nodes.binary_search(&v) else {
                continue;
            };
            for p in 0..size {
                mass.push((size * i + p, size * j + p, integral(cells, u, v, 3, 3)));
                stiffness
                    .extend((0..size).map(|q| (size * i + p, size * j + q, block(u, v, p, q))));
            }
        }
    }
    let n = size * nodes.len();
    Mesh {
        stiffness: SparseMatrix::from_entries((n, n), stiffness).unwrap(),
        mass: SparseMatrix::from_entries((n, n), mass).unwrap(),
        nodes: Array2::from_shape_fn((nodes.len(), 3), |(i, axis)| nodes[i][axis] as f64),
    }
}

fn laplacian(cells: Node, u: Node, v: Node) -> f64 {
    (0..3).map(|axis| integral(cells, u, v, axis, axis)).sum()
}

/// The Laplacian with fixed or free walls, and all its eigenvalues in increasing order.
pub fn acoustics(cells: Node, is_fixed: bool) -> (Mesh, Vec<f64>) {
    let is_kept =
        |node: Node| !is_fixed || (0..3).all(|axis| 0 < node[axis] && node[axis] < cells[axis]);
    let mesh = assemble(cells, 1, is_kept, |u, v, _, _| laplacian(cells, u, v));
    let on_axis = |wave: f64, count: usize| {
        let cosine = (wave * PI / count as f64).cos();
        6.0 * (1.0 - cosine) / (2.0 + cosine)
    };
    let value = |waves: riemopt::ndarray::ArrayView1<f64>| {
        (0..3).map(|axis| on_axis(waves[axis], cells[axis])).sum()
    };
    let mut values: Vec<f64> = mesh.nodes.rows().into_iter().map(value).collect();
    values.sort_by(f64::total_cmp);
    (mesh, values)
}

/// A solid with a shear modulus of one and this first Lamé constant, free or clamped at one face.
pub fn elasticity(cells: Node, lame: f64, is_clamped: bool) -> Mesh {
    let block = |u, v, p, q| {
        lame * integral(cells, u, v, p, q)
            + integral(cells, u, v, q, p)
            + f64::from(p == q) * laplacian(cells, u, v)
    };
    assemble(cells, 3, |node| !is_clamped || node[0] > 0, block)
}
