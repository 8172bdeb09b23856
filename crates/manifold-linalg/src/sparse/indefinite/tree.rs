//! The order in which fronts are visited, and the memory that they take.

use std::ops::Range;

/// Consecutive rows that are eliminated together.
pub(in crate::sparse) struct Supernode<'a> {
    pub rows: Range<usize>,
    /// The later rows that they are coupled to, in increasing order.
    pub border: &'a [usize],
}

/// The elimination tree. A supernode's parent holds the first row of its border.
pub(super) struct Tree<'a> {
    supernodes: &'a [Supernode<'a>],
    children: Vec<Vec<usize>>,
    postorder: Vec<usize>,
}

impl<'a> Tree<'a> {
    pub fn new(supernodes: &'a [Supernode<'a>], rows: usize) -> Self {
        let mut owners = vec![0; rows];
        for (node, supernode) in supernodes.iter().enumerate() {
            owners[supernode.rows.clone()].fill(node);
        }
        let mut children = vec![Vec::new(); supernodes.len()];
        let mut pending = Vec::new();
        for (node, supernode) in supernodes.iter().enumerate() {
            match supernode.border.first() {
                Some(&row) => children[owners[row]].push(node),
                None => pending.push(node),
            }
        }
        // Depth first with parents before children, and then reversed.
        let mut postorder = Vec::with_capacity(supernodes.len());
        while let Some(node) = pending.pop() {
            postorder.push(node);
            pending.extend(&children[node]);
        }
        postorder.reverse();
        Self {
            supernodes,
            children,
            postorder,
        }
    }

    /// Every supernode, each subtree whole and with its root last. What the children of a
    /// supernode leave over then lies on top of a stack.
    pub fn postorder(&self) -> &[usize] {
        &self.postorder
    }

    pub fn children(&self, node: usize) -> usize {
        self.children[node].len()
    }

    /// The entries of L if no pivot is delayed.
    pub fn factor_entries(&self) -> usize {
        let entries = |Supernode { rows, border }: &Supernode| {
            rows.len() * (rows.len() + 1) / 2 + rows.len() * border.len()
        };
        self.supernodes.iter().map(entries).sum()
    }

    /// The most entries that a front and the stack hold together if no pivot is delayed.
    pub fn peak_front_entries(&self) -> usize {
        let leftover = |node: usize| self.supernodes[node].border.len().pow(2);
        let mut stacked = 0;
        let mut peak = 0;
        for &node in &self.postorder {
            let Supernode { rows, border } = &self.supernodes[node];
            let front = (rows.len() + border.len()).pow(2);
            let before = stacked;
            stacked += leftover(node);
            stacked -= self.children[node]
                .iter()
                .map(|&child| leftover(child))
                .sum::<usize>();
            peak = peak.max(front + before.max(stacked));
        }
        peak
    }
}
