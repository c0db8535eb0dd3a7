//! Loopback ports that stay ours while a server is down.

use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::ops::Range;

use parking_lot::Mutex;

/// Below the range from which the kernel picks the ports of outgoing connections.
const PORTS: Range<u16> = 12_000..32_000;

/// Holding the UDP port of the same number tells other sandboxes that the TCP port is taken.
static RESERVED: Mutex<Vec<UdpSocket>> = Mutex::new(Vec::new());

/// A free TCP port on 127.0.0.1, which no other sandbox takes until this process ends.
pub fn free_port() -> u16 {
    let reserve = |port| {
        let marker = UdpSocket::bind((Ipv4Addr::LOCALHOST, port)).ok()?;
        TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok()?;
        RESERVED.lock().push(marker);
        Some(port)
    };
    (0..1000).find_map(|_| reserve(rand::random_range(PORTS))).expect("no free port on 127.0.0.1")
}
