//! Counting what a rank sends.

/// What one rank has sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Messages to single ranks.
    pub messages: u64,
    /// Their bytes.
    pub message_bytes: u64,
    /// Operations in which all ranks take part, such as a global sum.
    pub reductions: u64,
    /// The bytes that this rank gave to them.
    pub reduction_bytes: u64,
}

impl Traffic {
    /// What has been sent since the `earlier` count.
    pub fn since(self, earlier: Self) -> Self {
        Self {
            messages: self.messages.saturating_sub(earlier.messages),
            message_bytes: self.message_bytes.saturating_sub(earlier.message_bytes),
            reductions: self.reductions.saturating_sub(earlier.reductions),
            reduction_bytes: self.reduction_bytes.saturating_sub(earlier.reduction_bytes),
        }
    }
}
