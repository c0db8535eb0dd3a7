//! A TCP proxy that fails, or is slow, on request.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;
use tokio_util::task::{AbortOnDropHandle, TaskTracker};

use crate::free_port;

/// What a [`Proxy`] does with connections.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Passes bytes on.
    #[default]
    Forward,
    /// Closes each connection at once.
    Refuse,
    /// Accepts connections, keeps them open, and never answers.
    BlackHole,
}

#[derive(Default)]
struct State {
    mode: Mode,
    accepted: usize,
    connections: TaskTracker,
    /// What is added to a round trip.
    delay: Duration,
    /// How many more connections are to be closed when their client next sends something.
    hang_ups: usize,
    /// Closes the connections that are open now.
    cut: CancellationToken,
    /// Makes the connections that are open now fall silent.
    mute: CancellationToken,
}

impl State {
    fn take_hang_up(&mut self) -> bool {
        let is_due = self.hang_ups > 0;
        self.hang_ups -= usize::from(is_due);
        is_due
    }
}

/// Listens on loopback, on the caller's runtime, until dropped.
pub struct Proxy {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
    _listener: AbortOnDropHandle<()>,
}

impl Proxy {
    /// Starts forwarding to `upstream`.
    pub async fn start(upstream: SocketAddr) -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, free_port())).await?;
        let address = listener.local_addr()?;
        let state = Arc::<Mutex<State>>::default();
        let task = tokio::spawn(accept(listener, upstream, state.clone()));
        Ok(Self { address, state, _listener: AbortOnDropHandle::new(task) })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// How many connections it has accepted.
    pub fn accepted(&self) -> usize {
        self.state.lock().accepted
    }

    /// How many connections are open now.
    pub fn open(&self) -> usize {
        self.state.lock().connections.len()
    }

    /// Adds this much to every round trip, on open connections too. It does not limit throughput.
    pub fn set_delay(&self, round_trip: Duration) {
        self.state.lock().delay = round_trip;
    }

    /// Closes every open connection.
    pub fn cut(&self) {
        std::mem::take(&mut self.state.lock().cut).cancel();
    }

    /// Closes the next connection on which a client sends something, as a server does that has just found it idle.
    pub fn hang_up_on_next_request(&self) {
        self.state.lock().hang_ups += 1;
    }

    /// How many of those are still to come.
    pub fn pending_hang_ups(&self) -> usize {
        self.state.lock().hang_ups
    }

    /// Changes the mode. Open connections fall silent under [`Mode::BlackHole`], and are otherwise closed.
    pub fn set(&self, mode: Mode) {
        let mut state = self.state.lock();
        if std::mem::replace(&mut state.mode, mode) != mode {
            std::mem::take(if mode == Mode::BlackHole { &mut state.mute } else { &mut state.cut }).cancel();
        }
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.cut();
    }
}

async fn accept(listener: TcpListener, upstream: SocketAddr, shared: Arc<Mutex<State>>) {
    while let Ok((client, _)) = listener.accept().await {
        let mut state = shared.lock();
        state.accepted += 1;
        if state.mode != Mode::Refuse {
            let connection = relay(client, upstream, state.mode, state.mute.clone(), shared.clone());
            state.connections.spawn(state.cut.clone().run_until_cancelled_owned(connection));
        }
    }
}

async fn relay(
    mut client: TcpStream,
    upstream: SocketAddr,
    mode: Mode,
    mute: CancellationToken,
    state: Arc<Mutex<State>>,
) -> Result<()> {
    if mode == Mode::Forward {
        let mut server = TcpStream::connect(upstream).await?;
        client.set_nodelay(true)?;
        server.set_nodelay(true)?;
        let ((from_client, to_client), (from_server, to_server)) = (client.split(), server.split());
        let requests = forward(from_client, to_server, &state, State::take_hang_up);
        let both_ways = futures::future::try_join(requests, forward(from_server, to_client, &state, |_| false));
        if mute.run_until_cancelled(both_ways).await.is_some() {
            return Ok(());
        }
    }
    tokio::io::copy(&mut client, &mut tokio::io::sink()).await?;
    Ok(())
}

/// Reading goes on while earlier bytes wait, as on a long wire.
async fn forward(
    mut from: ReadHalf<'_>,
    mut to: WriteHalf<'_>,
    state: &Mutex<State>,
    hangs_up: fn(&mut State) -> bool,
) -> Result<()> {
    let (sender, mut in_flight) = mpsc::unbounded_channel();
    let read = async move {
        let mut buffer = vec![0; 16 * 1024];
        // A reset ends the stream too, but only after what was sent before it.
        while let Ok(length @ 1..) = from.read(&mut buffer).await {
            ensure!(!hangs_up(&mut state.lock()), "hung up");
            let due = Instant::now() + state.lock().delay / 2;
            sender.send((due, buffer[..length].to_vec()))?;
        }
        anyhow::Ok(())
    };
    let write = async {
        while let Some((due, bytes)) = in_flight.recv().await {
            // Even a timer that is due waits for the next millisecond.
            if due > Instant::now() {
                sleep_until(due).await;
            }
            to.write_all(&bytes).await?;
        }
        Ok(to.shutdown().await?)
    };
    tokio::try_join!(read, write).map(drop)
}
