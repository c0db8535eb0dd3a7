//! A TCP proxy that fails on request.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use anyhow::Result;
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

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
    /// Closes the connections that are open now.
    cut: CancellationToken,
    /// Makes the connections that are open now fall silent.
    mute: CancellationToken,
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

    /// Closes every open connection.
    pub fn cut(&self) {
        std::mem::take(&mut self.state.lock().cut).cancel();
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

async fn accept(listener: TcpListener, upstream: SocketAddr, state: Arc<Mutex<State>>) {
    while let Ok((client, _)) = listener.accept().await {
        let mut state = state.lock();
        state.accepted += 1;
        if state.mode != Mode::Refuse {
            let connection = relay(client, upstream, state.mode, state.mute.clone());
            tokio::spawn(state.cut.clone().run_until_cancelled_owned(connection));
        }
    }
}

async fn relay(mut client: TcpStream, upstream: SocketAddr, mode: Mode, mute: CancellationToken) -> Result<()> {
    if mode == Mode::Forward {
        let mut server = TcpStream::connect(upstream).await?;
        client.set_nodelay(true)?;
        server.set_nodelay(true)?;
        if mute.run_until_cancelled(tokio::io::copy_bidirectional(&mut client, &mut server)).await.is_some() {
            return Ok(());
        }
    }
    tokio::io::copy(&mut client, &mut tokio::io::sink()).await?;
    Ok(())
}
