//! The chart on a control plane with no node: `release` runs real Helm, and `pod` does the kubelet's part.

pub mod pod;
pub mod release;
