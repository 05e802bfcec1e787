//! What gates tell each other on the peer route.

#[cfg(feature = "client")]
mod decode;
mod encode;
mod gate_id;
#[cfg(test)]
#[cfg(feature = "client")]
mod tests;
mod wire;

#[cfg(feature = "client")]
pub(crate) use decode::{MAX_REPLY_BYTES, PeerReply, decode};
pub(super) use encode::encode;
pub(crate) use gate_id::GateId;
