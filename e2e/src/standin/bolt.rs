//! Bolt 4.4: the handshake, the framing, and which request leads to which replies.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

use anyhow::ensure;
use serde_json::{Map, Value, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, BufStream},
    net::{TcpListener, TcpStream},
};

use super::{
    Shared,
    failure::{Failure, Result},
    packstream,
    session::Session,
};

const MAGIC: [u8; 4] = [0x60, 0x60, 0xB0, 0x17];
const MAX_MESSAGE_BYTES: usize = 16 << 20;

const HELLO: u8 = 0x01;
const GOODBYE: u8 = 0x02;
const RESET: u8 = 0x0F;
const RUN: u8 = 0x10;
const BEGIN: u8 = 0x11;
const COMMIT: u8 = 0x12;
const ROLLBACK: u8 = 0x13;
const DISCARD: u8 = 0x2F;
const PULL: u8 = 0x3F;
const ROUTE: u8 = 0x66;

const SUCCESS: u8 = 0x70;
const RECORD: u8 = 0x71;
const IGNORED: u8 = 0x7E;
const FAILURE: u8 = 0x7F;

/// Accepts the connections of one member.
pub async fn serve(listener: TcpListener, shared: Arc<Shared>, member: usize) {
    loop {
        let Ok((stream, client)) = listener.accept().await else { continue };
        if !shared.cluster.lock().members[member].reachable {
            continue;
        }
        let (shared, killed) = (shared.clone(), shared.stopped.child_token());
        tokio::spawn(killed.clone().run_until_cancelled_owned(async move {
            stream.set_nodelay(true)?;
            let mut wire = Wire(BufStream::new(stream));
            wire.shake_hands().await?;
            let (tag, fields) = wire.receive().await?;
            ensure!(tag == HELLO, "the first message must be HELLO");
            match Session::log_in(shared, member, client, killed, fields.first().unwrap_or(&Value::Null)) {
                Ok((session, greeting)) => {
                    wire.reply(Ok(greeting)).await?;
                    Conversation { session, results: BTreeMap::new(), last_query: -1 }.hold(wire).await
                }
                Err(failure) => wire.reply(Err(failure)).await,
            }
        }));
    }
}

struct Wire(BufStream<TcpStream>);

impl Wire {
    async fn shake_hands(&mut self) -> anyhow::Result<()> {
        let mut offer = [0; 20];
        self.0.read_exact(&mut offer).await?;
        ensure!(offer[..4] == MAGIC, "not a Bolt client");
        let covers_4_4 = |&[_, range, minor, major]: &[u8; 4]| major == 4 && minor >= 4 && minor - 4 <= range;
        let agreed = offer[4..].as_chunks().0.iter().any(covers_4_4);
        self.0.write_u32(if agreed { 0x0404 } else { 0 }).await?;
        self.0.flush().await?;
        ensure!(agreed, "the client does not speak Bolt 4.4");
        Ok(())
    }

    async fn receive(&mut self) -> anyhow::Result<(u8, Vec<Value>)> {
        let mut message = Vec::new();
        loop {
            let (start, size) = (message.len(), usize::from(self.0.read_u16().await?));
            if size == 0 && start > 0 {
                break;
            }
            ensure!(start + size <= MAX_MESSAGE_BYTES, "the message is too large");
            message.resize(start + size, 0);
            self.0.read_exact(&mut message[start..]).await?;
        }
        let decoded = packstream::decode(&message);
        if let Err(error) = &decoded {
            self.reply(Err(Failure::client("Request.InvalidFormat", error.to_string()))).await?;
        }
        decoded
    }

    async fn send(&mut self, tag: u8, field: Option<&Value>) -> anyhow::Result<()> {
        for chunk in packstream::encode(tag, field).chunks(usize::from(u16::MAX)) {
            self.0.write_u16(u16::try_from(chunk.len())?).await?;
            self.0.write_all(chunk).await?;
        }
        self.0.write_u16(0).await?;
        if tag != RECORD {
            self.0.flush().await?;
        }
        Ok(())
    }

    async fn reply(&mut self, outcome: Result<Value>) -> anyhow::Result<()> {
        match outcome {
            Ok(metadata) => self.send(SUCCESS, Some(&metadata)).await,
            Err(Failure { code, message }) => {
                self.send(FAILURE, Some(&json!({"code": code, "message": message}))).await
            }
        }
    }
}

struct Conversation {
    session: Session,
    /// The rows not yet pulled, and the summary that follows them, by query id.
    results: BTreeMap<i64, (VecDeque<Vec<Value>>, Value)>,
    last_query: i64,
}

impl Conversation {
    async fn hold(mut self, mut wire: Wire) -> anyhow::Result<()> {
        let mut failed = false;
        loop {
            let (tag, fields) = wire.receive().await?;
            if tag == GOODBYE {
                return Ok(());
            }
            if failed && tag != RESET {
                wire.send(IGNORED, None).await?;
                continue;
            }
            let mut rows = Vec::new();
            let outcome = self.answer(tag, &fields, &mut rows).await;
            failed = outcome.is_err();
            if failed || matches!(tag, RESET | ROLLBACK | COMMIT) {
                self.session.roll_back();
                self.results.clear();
            }
            for row in rows {
                wire.send(RECORD, Some(&Value::Array(row))).await?;
            }
            wire.reply(outcome).await?;
        }
    }

    async fn answer(&mut self, tag: u8, fields: &[Value], rows: &mut Vec<Vec<Value>>) -> Result<Value> {
        match (tag, fields) {
            (RESET | ROLLBACK, []) => Ok(json!({})),
            (BEGIN, [extra]) => self.session.begin(extra),
            (COMMIT, []) => self.session.commit(),
            (ROUTE, [context, _, extra]) => self.session.route(context, extra),
            (RUN, [Value::String(text), Value::Object(parameters), extra]) => self.run(text, parameters, extra).await,
            (PULL, [extra]) => self.pull(extra, rows),
            (DISCARD, [extra]) => self.pull(extra, &mut Vec::new()),
            _ => Err(Failure::client("Request.Invalid", format!("Message {tag:#04X} is unknown or malformed."))),
        }
    }

    async fn run(&mut self, text: &str, parameters: &Map<String, Value>, extra: &Value) -> Result<Value> {
        let (table, summary) = self.session.run(text, parameters, extra).await?;
        self.last_query += 1;
        self.results.insert(self.last_query, (table.rows.into(), summary));
        Ok(json!({"fields": table.columns, "qid": self.last_query, "t_first": 0}))
    }

    fn pull(&mut self, extra: &Value, out: &mut Vec<Vec<Value>>) -> Result<Value> {
        let query = extra["qid"].as_i64().filter(|id| *id >= 0).unwrap_or(self.last_query);
        let Some((mut rows, summary)) = self.results.remove(&query) else {
            return Err(Failure::client("Request.Invalid", "There is no open result to read."));
        };
        let wanted = extra["n"].as_u64().and_then(|n| usize::try_from(n).ok()).unwrap_or(usize::MAX);
        out.extend(rows.drain(..wanted.min(rows.len())));
        if rows.is_empty() {
            return Ok(summary);
        }
        self.results.insert(query, (rows, summary));
        Ok(json!({"has_more": true}))
    }
}
